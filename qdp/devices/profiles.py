"""Published figures for two D-Wave machines. docs/backends.md gives the source of each."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from qdp.devices import faults
from qdp.support.arrays import Floats

DeviceName = Literal["Advantage_system6", "Advantage2"]


@dataclass(frozen=True)
class Profile:
    """A machine. `a_ghz`, `b_ghz` and `control` are A(s), B(s) and c(s) at the points of S."""

    chip: str
    topology: dict[str, Any]
    num_qubits: int
    largest_clique: int
    dead_qubits: tuple[int, ...]
    dead_couplers: tuple[tuple[int, int], ...]
    limits: dict[str, Any]
    # Properties that qdp does not use, and so lends to no other machine.
    extras: dict[str, Any]
    timing: dict[str, Any]
    offset_range: tuple[float, float]
    a_ghz: tuple[float, ...]
    b_ghz: tuple[float, ...]
    control: tuple[float, ...]

    def effective_s(self, s: Floats, offset: Floats | float) -> Floats:
        """Return the s that a qubit with an anneal offset is at.

        An offset shifts the control signal c(s), not s, and stops at the ends of its range.
        """
        return np.asarray(np.interp(np.interp(s, S, self.control) + offset, self.control, S))

    def energies(self, s: Floats) -> tuple[Floats, Floats]:
        """Return A(s) and B(s) in GHz. A spans ten decades, so its logarithm is interpolated."""
        return np.exp(np.interp(s, S, np.log(self.a_ghz))), np.interp(s, S, self.b_ghz)


S = (0.0, 0.02, *(step / 20 for step in range(1, 21)))

SHARED_LIMITS = {
    "category": "qpu",
    "j_range": [-1.0, 1.0],
    "extended_j_range": [-2.0, 1.0],
    "annealing_time_range": [0.5, 2000.0],
    "max_anneal_schedule_points": 12,
    "max_h_gain_schedule_points": 20,
    "default_annealing_time": 20.0,
    "default_programming_thermalization": 1000.0,
    "default_readout_thermalization": 0.0,
    "programming_thermalization_range": [0.0, 10_000.0],
    "readout_thermalization_range": [0.0, 10_000.0],
    "supported_problem_types": ["ising", "qubo"],
    "num_reads_range": [1, 10_000],
    "problem_run_duration_range": [0.0, 1_000_000.0],
}
SHARED_EXTRAS = {"fast_anneal_time_range": [0.005, 2000.0], "quota_conversion_rate": 1, "tags": []}
SHARED_TIMING = {
    "version": "1.0.0",
    "readout_time_model": "pwl_log_log",
    "default_programming_thermalization": 1000.0,
    "default_annealing_time": 20.0,
    "default_readout_thermalization": 0.0,
    "decorrelation_max_nominal_anneal_time": 2000.0,
    "reverse_annealing_with_reinit_prog_time_delta": 0.0,
}
PARAMETERS = (
    "anneal_offsets",
    "anneal_schedule",
    "annealing_time",
    "answer_mode",
    "auto_scale",
    "fast_anneal",
    "flux_biases",
    "flux_drift_compensation",
    "h_gain_schedule",
    "initial_state",
    "num_reads",
    "programming_thermalization",
    "readout_thermalization",
    "reduce_intersample_correlation",
    "reinitialize_state",
)

# fmt: off
PROFILES: dict[DeviceName, Profile] = {
    "Advantage_system6": Profile(
        chip="Advantage_system6",
        topology={"type": "pegasus", "shape": [16]},
        num_qubits=5760,
        largest_clique=175,
        dead_qubits=faults.SYSTEM6_QUBITS,
        dead_couplers=faults.SYSTEM6_COUPLERS,
        limits={"h_range": [-4.0, 4.0], "per_qubit_coupling_range": [-18.0, 15.0],
                "h_gain_schedule_range": [-4.0, 4.0]},
        extras={**SHARED_EXTRAS, "anneal_offset_step": -1.3262264e-4,
                "anneal_offset_step_phi0": 1.3146959e-5},
        timing={
            "typical_programming_time": 14233.78,
            "qpu_delay_time_per_sample": 20.54,
            "decorrelation_time_range": [500.0, 10000.0],
            "reverse_annealing_without_reinit_prog_time_delta": 17.5,
            "reverse_annealing_with_reinit_delay_time_delta": -4.5,
            "reverse_annealing_without_reinit_delay_time_delta": -1.5,
            "readout_time_model_parameters": [
                0.0, 0.557233790, 2.628068528, 3.031704392, 3.749427099,
                1.383588967, 1.690524952, 2.207705758, 2.238844180, 2.238848680,
            ],
        },
        offset_range=(-0.610, 0.603),
        a_ghz=(9.627, 8.034, 6.280, 4.372, 3.141, 2.284, 1.655, 1.169, 0.7898, 0.5022, 0.2880,
               0.1445, 0.06227, 0.02225, 6.576e-3, 1.584e-3, 3.018e-4, 4.561e-5, 5.361e-6, 4.807e-7,
               3.153e-8, 1.461e-9),
        b_ghz=(0.2317, 0.2774, 0.3538, 0.5016, 0.6752, 0.8746, 1.0997, 1.3505, 1.6271, 1.9295,
               2.2576, 2.6115, 2.9911, 3.3964, 3.8275, 4.2844, 4.7670, 5.2753, 5.8094, 6.3693,
               6.9549, 7.5662),
        control=(0.0, 0.0857, 0.1683, 0.2464, 0.2925, 0.3245, 0.3495, 0.3714, 0.3921, 0.4131,
                 0.4359, 0.4615, 0.4909, 0.5245, 0.5626, 0.6056, 0.6539, 0.7080, 0.7687, 0.8369,
                 0.9135, 1.0),
    ),
    "Advantage2": Profile(
        chip="Advantage2_system1",
        topology={"type": "zephyr", "shape": [12, 4]},
        num_qubits=4800,
        largest_clique=106,
        dead_qubits=faults.ADVANTAGE2_QUBITS,
        dead_couplers=faults.ADVANTAGE2_COUPLERS,
        limits={"h_range": [-6.0, 6.0], "per_group_coupling_range": [-13.0, 10.0],
                "h_gain_schedule_range": [-1.0, 1.0]},
        extras={**SHARED_EXTRAS, "anneal_offset_step": -8.0297860e-5,
                "anneal_offset_step_phi0": 5.2422422e-6},
        timing={
            "typical_programming_time": 33631.59,
            "qpu_delay_time_per_sample": 60.57,
            "decorrelation_time_range": [0.0, 0.0],
            "reverse_annealing_without_reinit_prog_time_delta": 31.33,
            "reverse_annealing_with_reinit_delay_time_delta": -44.5,
            "reverse_annealing_without_reinit_delay_time_delta": -41.5,
            "readout_time_model_parameters": [
                0.0, 0.711815624, 1.622919865, 2.546023386, 3.661055085,
                1.356224267, 1.632867968, 1.785778147, 1.990550003, 1.990560830,
            ],
        },
        offset_range=(-0.715, 0.715),
        a_ghz=(11.31, 9.672, 7.814, 5.706, 4.297, 3.284, 2.509, 1.888, 1.381, 0.9636, 0.6274,
               0.3718, 0.1954, 0.08924, 0.03503, 0.01170, 3.309e-3, 7.842e-4, 1.540e-4, 2.476e-5,
               3.220e-6, 3.3e-7),
        b_ghz=(0.5582, 0.6524, 0.8051, 1.0890, 1.4103, 1.7690, 2.1701, 2.6219, 3.1305, 3.7024,
               4.3405, 5.0411, 5.7985, 6.6058, 7.4590, 8.3588, 9.3038, 10.2957, 11.3342, 12.4202,
               13.5534, 14.7338),
        control=(0.0, 0.0856, 0.1722, 0.2592, 0.3125, 0.3500, 0.3794, 0.4047, 0.4281, 0.4512,
                 0.4754, 0.5018, 0.5313, 0.5647, 0.6022, 0.6439, 0.6901, 0.7410, 0.7970, 0.8585,
                 0.9259, 1.0),
    ),
}
# fmt: on
