from mpidnc.arrays import Real

def walk(
    rrh_xy: Real,
    box_rows: Real,
    leaves: Real,
    radius: float,
    alpha: float,
    tolerance: float,
    spread: float = 0,
    middle: float = 1,
) -> Real: ...
