"""Physical constants and unit conversions."""

#: Newton's constant, m³ kg⁻¹ s⁻² (CODATA 2018).
G = 6.6743e-11
#: One Eötvös in s⁻².
EOTVOS = 1e-9
#: One milligal in m/s².
MGAL = 1e-5
#: Standard gravity, m/s².
NORMAL_GRAVITY = 9.80665

#: Milligals in one of each unit of gravity.
GRAVITY_UNITS = {"mGal": 1.0, "µm/s²": 0.1, "m/s²": 1e5}


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant ``digits``."""
    return float(f"{value:.{digits}g}")
