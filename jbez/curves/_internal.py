"""What the layers above may use of this package besides its public names."""

from jbez.curves._bezier import CurveLike, as_curve, as_parameter, broadcast_curve, from_homogeneous, homogeneous
from jbez.curves._degree import check_continuity
from jbez.curves._drawing import DrawingLike, as_drawing, on_host, raise_on_host
from jbez.curves._evaluation import tangent_polynomial
from jbez.curves._spline import as_curve_or_spline, knot_spans

__all__ = [
    "CurveLike",
    "DrawingLike",
    "as_curve",
    "as_curve_or_spline",
    "as_drawing",
    "as_parameter",
    "broadcast_curve",
    "check_continuity",
    "from_homogeneous",
    "homogeneous",
    "knot_spans",
    "on_host",
    "raise_on_host",
    "tangent_polynomial",
]
