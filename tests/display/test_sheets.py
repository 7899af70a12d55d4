"""Pictures on a sheet that is used again, against those on a new one."""

import io

import matplotlib as mpl
import numpy as np
from matplotlib.image import imread

from currentstatus_models._display.content import Labels, Picture
from currentstatus_models._display.look import Look
from currentstatus_models._display.sheets import Sheet


def pixels(image):
    return np.rint(255 * imread(io.BytesIO(image)))


def line(*heights):
    def draw(axes):
        axes[0].errorbar(range(len(heights)), heights, 0.1, label="Observed")
        axes[0].legend()
        return axes

    return Picture("Title", "Caption", draw, Labels())


def test_a_transparent_style_keeps_its_opacity():
    def draw(axes):
        axes[0].axhspan(0, 1, color="blue", alpha=0.2)
        return axes

    picture = Picture("Title", "Caption", draw, Labels())
    with mpl.rc_context({"figure.facecolor": "none", "axes.facecolor": "none"}):
        image = pixels(Sheet(picture).draw(picture, set(), Look()))
    assert image[0, 0, 3] == 0
    assert image[len(image) // 2, image.shape[1] // 2].tolist() == [0, 0, 255, 51]


def test_an_earlier_picture_leaves_no_trace():
    first, second = line(0, 0.2, 1), line(0, 0.7, 1)
    sheet = Sheet(first)
    sheet.draw(first, set(), Look())
    again, new = (
        sheet.draw(second, set(), Look()),
        Sheet(second).draw(second, set(), Look()),
    )
    np.testing.assert_array_equal(pixels(again), pixels(new))


def test_the_ranges_follow_a_picture_that_differs():
    sheet = Sheet(line(0, 1))
    for picture in (line(0, 1), line(5, 6, 7)):
        sheet.draw(picture, set(), Look())
    np.testing.assert_allclose(sheet.axes[0].get_ylim(), [4.79, 7.21])
