"""What the layers above may use of this package besides its public names."""

from jbez.measures._pieces import is_valid, or_nan, relative_to, unit_sized
from jbez.measures._quadrature import quadratic_rule

__all__ = ["is_valid", "or_nan", "quadratic_rule", "relative_to", "unit_sized"]
