"""The terms that a report may use. A page lists those that it does."""

GLOSSARY = {
    "annealer": (
        "A chip that searches for the cheapest setting of many yes-or-no variables, and gives a "
        "good one by chance."
    ),
    "QPU": "Quantum processing unit: the annealer's chip.",
    "emulator": (
        "qdp's classical model of the chip, fitted to real output. Its answers are forecasts."
    ),
    "QUBO": (
        "The only kind of problem that an annealer takes: a quadratic function of bits, to be "
        "minimised."
    ),
    "merged QUBO": (
        "One QUBO that holds both steps of policy iteration, as in the paper's multi-anneal and "
        "one-shot."
    ),
    "energy": "The value of a QUBO's function. Lower is better.",
    "read": "One anneal and its answer. A solve takes many, and keeps the best.",
    "qubit": "The chip's hardware for one bit. Each is linked to only 15 or 20 others.",
    "chain": (
        "Several qubits tied together to stand for one variable. It is broken if they disagree."
    ),
    "offset": "A setting that makes some qubits anneal earlier than others.",
    "access time": "What D-Wave bills: programming the chip, annealing, and reading it out.",
    "round trip": (
        "The time for a job to reach D-Wave over the network, wait its turn, and come back."
    ),
    "modelled": "Worked out from D-Wave's published timing formula, and not measured.",
    "wall-clock": "Time as a stopwatch measures it on this computer.",
    "coin flips": (
        "The control: the same algorithm, with random bits in place of the annealer's reads. Its "
        "back end is called random."
    ),
    "baseline": "The classical solver that the suite names as its yardstick.",
    "AFV": (
        "Aruoba and Fernández-Villaverde (2015), whose value function iteration the paper "
        "measures itself against."
    ),
    "rival": "The quickest classical case in the run whose mean error is no larger.",
    "ladder": (
        "A solver's settings from cheap to dear, which trace its curve of time against error."
    ),
    "instance": "One random draw of a problem of a given size.",
    "time to solution": (
        "The time for a 99 % chance that at least one of repeated solves is within the target."
    ),
    "infeasible": "An answer that breaks one of the model's constraints.",
    "neal": (
        "D-Wave's simulated annealing, on the CPU. It shows what a chip with no noise might give."
    ),
    "sa": "qdp's own fast simulated annealing, on the CPU. It is a classical rival.",
    "ppi": "Parametric policy iteration: it fits a value function of a few terms, on the CPU.",
    "box": "The range of values that a solver's bits can stand for. No answer lies outside it.",
    "coupling": "A term of a QUBO that multiplies two bits.",
    "milp": "An exact classical solver: mixed-integer linear programming.",
}
