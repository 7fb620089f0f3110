"""What the layers above may use of this package besides its public names."""

from jbez.curves._bezier import CurveLike, as_curve, as_parameter, broadcast_curve, from_homogeneous, homogeneous
from jbez.curves._box import Box
from jbez.curves._degree import check_continuity
from jbez.curves._drawing import DrawingLike, as_drawing, element_count, on_host, raise_on_host
from jbez.curves._evaluation import tangent_polynomial
from jbez.curves._spline import as_curve_or_spline, knot_spans

__all__ = [
    "Box",
    "CurveLike",
    "DrawingLike",
    "as_curve",
    "as_curve_or_spline",
    "as_drawing",
    "as_parameter",
    "broadcast_curve",
    "check_continuity",
    "element_count",
    "from_homogeneous",
    "homogeneous",
    "knot_spans",
    "on_host",
    "raise_on_host",
    "tangent_polynomial",
]
