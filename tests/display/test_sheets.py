"""Pictures on a sheet that is used again, against those on a new one."""

import io

import numpy as np
from matplotlib.image import imread

from currentstatus_models._display.content import Labels, Picture
from currentstatus_models._display.sheets import Sheet, png


def pixels(image):
    return np.rint(255 * imread(io.BytesIO(image)))


def line(*heights):
    def draw(axes):
        axes[0].errorbar(range(len(heights)), heights, 0.1, label="Observed")
        axes[0].legend()
        return axes

    return Picture("Title", "Caption", draw, Labels())


def test_a_png_holds_its_pixels():
    given = np.random.default_rng(0).integers(256, size=(7, 5, 4), dtype=np.uint8)
    np.testing.assert_array_equal(pixels(png(given)), given[:, :, :3])


def test_an_earlier_picture_leaves_no_trace():
    first, second = line(0, 0.2, 1), line(0, 0.7, 1)
    sheet = Sheet(first)
    sheet.draw(first, set())
    again, new = sheet.draw(second, set()), Sheet(second).draw(second, set())
    np.testing.assert_array_equal(pixels(again), pixels(new))


def test_the_ranges_follow_a_picture_that_differs():
    sheet = Sheet(line(0, 1))
    for picture in (line(0, 1), line(5, 6, 7)):
        sheet.draw(picture, set())
    np.testing.assert_allclose(sheet.axes[0].get_ylim(), [4.79, 7.21])
