"""Checked, immutable plants, patterns and poles, and the errors. Internal, but for what `sparseplace` exports."""

from .controller.augment import Controller, controller_of
from .controller.augmentation import Augmentation
from .encoding import (
    decode_entry,
    decode_poles,
    decode_problem,
    encode_entry,
    encode_poles,
    encode_problem,
    faults_of_saved,
)
from .errors import AccuracyError, ConvergenceError, InfeasibleError, InputError, SparseplaceError, SparseplaceWarning
from .matrix import (
    FREE,
    BoolArray,
    ComplexArray,
    Entry,
    FloatArray,
    Matrix,
    as_matrix,
    decimal_value,
    shape_text,
    subscript,
)
from .measure import RESPONSE_ALLOWANCE, View, target_error, views_of
from .options import as_count, as_flag, as_jobs, as_positive, as_seed
from .pattern import as_gain_matrix, as_pattern, as_weights
from .plant import Plant, as_plant
from .poles import (
    DEFAULT_TOLERANCE,
    as_poles,
    cluster_scale,
    connected_groups,
    format_pole,
    format_poles,
    match_poles,
    pole_clusters,
    pole_error,
    pole_scales,
)
from .problem import (
    Problem,
    as_problem,
    count,
    describe,
    new_problem,
    targets_of,
)
from .region import Region, dampings_of, excesses, rates_of
from .stages import announce
from .structure import Structure
from .systems import is_model_list, is_system, output_matrix_for, shift_arguments
