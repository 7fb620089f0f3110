"""What the layers above may use of this package besides its public names."""

from jbez.fitting.optimizers._optimizer import Optimizer, as_optimizer, gauss_newton_in
from jbez.fitting.optimizers._recording import Recording, record
