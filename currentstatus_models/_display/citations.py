"""The works that methods paragraphs cite."""

REFERENCES = {
    "banerjee": (
        "Banerjee, M. and Wellner, J. A. (2001). Likelihood ratio tests for monotone"
        " functions. Annals of Statistics 29, 1699-1731."
    ),
    "birge": (
        "Birgé, L. (1999). Interval censoring: a nonasymptotic point of view."
        " Mathematical Methods of Statistics 8, 285-298."
    ),
    "brunel": (
        "Brunel, E. and Comte, F. (2009). Cumulative distribution function estimation"
        " under interval censoring case 1. Electronic Journal of Statistics 3, 1-24."
    ),
    "groeneboom": (
        "Groeneboom, P. and Wellner, J. A. (1992). Information Bounds and Nonparametric"
        " Maximum Likelihood Estimation. Birkhäuser."
    ),
    "hansen": (
        "Hansen, B. E. (2000). Sample splitting and threshold estimation. Econometrica"
        " 68, 575-603."
    ),
    "huang": (
        "Huang, J. (1996). Efficient estimation for the proportional hazards model with"
        " interval censoring. Annals of Statistics 24, 540-568."
    ),
    "huang_odds": (
        "Huang, J. (1995). Maximum likelihood estimation for proportional odds"
        " regression model with current status data. In Analysis of Censored Data, IMS"
        " Lecture Notes - Monograph Series 27."
    ),
    "rao": (
        "Rao, J. N. K., Wu, C. F. J. and Yue, K. (1992). Some recent work on resampling"
        " methods for complex surveys. Survey Methodology 18, 209-217."
    ),
    "smle": (
        "Groeneboom, P., Jongbloed, G. and Witte, B. I. (2010). Maximum smoothed"
        " likelihood estimation and smoothed maximum likelihood estimation in the"
        " current status model. Annals of Statistics 38, 352-387."
    ),
}
