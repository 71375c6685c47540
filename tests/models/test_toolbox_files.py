"""Other toolboxes' files as they are saved, against QuantEcon on the same process."""

import struct
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from quantecon.markov import DiscreteDP
from scipy import sparse

import qdp
from qdp.models.mdp.model import Mdp

S, A, BETA = 7, 3, 0.9
RNG = np.random.default_rng(0)
Q, EACH = RNG.dirichlet(np.ones(S), (S, A)), RNG.normal(size=(S, A, S))
R, BY_STATE = (Q * EACH).sum(axis=2), RNG.normal(size=S)
NEXT = np.append(RNG.integers(S, size=(S - 1, A)), [[0, S - 1, 1]], axis=0)
SURE, CSR = np.eye(S)[NEXT], sparse.csr_matrix(Q.reshape(S * A, S))
PAIRS = dict(zip(("s_indices", "a_indices"), np.divmod(np.arange(S * A), A), strict=True))
FROM_ONE = {name: indices + 1 for name, indices in PAIRS.items()}


def cell(array, kind=sparse.csc_matrix):
    made = np.empty(A, dtype=object)
    made[:] = [kind(array[:, action]) for action in range(A)]
    return made


def check(path, rewards=R, odds=Q, **settings):
    result = qdp.solve(
        "policy-iteration", settings={"model": {"name": "mdp", "file": path, **settings}}
    )
    ours, right = (
        DiscreteDP(**Mdp(file=path, **settings).arrays()).solve(),
        DiscreteDP(rewards, odds, BETA).solve(),
    )
    assert ours.v == pytest.approx(right.v, abs=2e-3)
    assert result.answer.tolist() == right.sigma.tolist()
    return " ".join(result.to_dict()["warnings"])


FILES = {
    "pymdptoolbox.npz": ({"P": Q.transpose(1, 0, 2), "R": R}, R, Q),
    "by state.npz": ({"P": Q.transpose(1, 0, 2), "R": BY_STATE}, np.tile(BY_STATE, (A, 1)).T, Q),
    "by transition.npz": ({"P": Q.transpose(1, 0, 2), "R": EACH.transpose(1, 0, 2)}, R, Q),
    "mdptoolbox.mat": ({"P": Q.transpose(0, 2, 1), "R": EACH.transpose(0, 2, 1)}, R, Q),
    "cells.mat": ({"P": cell(Q), "R": R}, R, Q),
    "cells of rewards.mat": ({"P": cell(Q), "R": cell(EACH)}, R, Q),
    "dense cells.mat": ({"P": cell(Q, np.array), "R": BY_STATE}, np.tile(BY_STATE, (A, 1)).T, Q),
    "logical.mat": ({"P": cell(SURE > 0), "R": R}, R, SURE),
    "compecon.mat": ({"model": {"reward": R, "transfunc": NEXT + 1, "discount": BETA}}, R, SURE),
    "compecon odds.mat": (
        {"model": {"reward": R, "transprob": Q.transpose(1, 0, 2)}, "other": {"x": 1}},
        R,
        Q,
    ),
    "next states.npz": ({"reward": R, "transfunc": NEXT}, R, SURE),
    "from one.mat": ({"R": R.ravel(), "Q": CSR.tocsc(), **FROM_ONE}, R, Q),
    "julia.npz": (
        {
            "R": R.ravel(),
            "Q_data": CSR.data,
            "Q_indices": CSR.indices + 1,
            "Q_indptr": CSR.indptr + 1,
        }
        | FROM_ONE,
        R,
        Q,
    ),
    "discretedp.npz": ({"R": R, "Q": Q, "s_indices": None, "a_indices": None}, R, Q),
    "rounded.npz": ({"R": R, "Q": Q.round(4)}, R, Q),
    "just negative.npz": ({"R": R, "Q": np.where(SURE, 1, 1 - 0.9 - 0.1)}, R, SURE),
}


@pytest.mark.parametrize("name", FILES)
def test_each_file_is_the_process_that_it_states(name):
    arrays, rewards, odds = FILES[name]
    arrays = arrays | {"discount": BETA}
    scipy.io.savemat(name, arrays, do_compression=True) if name.endswith(".mat") else np.savez(
        name, **arrays
    )
    said = check(name, rewards, odds)
    assert ("counts from 1" in said) == (name in ("compecon.mat", "from one.mat", "julia.npz"))
    assert ("scaled" in said, "discount" in said) == (name == "rounded.npz", False)


def test_an_order_that_cannot_be_told_is_asked_for():
    odds, rewards = RNG.dirichlet(np.ones(3), (3, 3)), RNG.normal(size=(3, 3))
    np.savez("m.npz", P=odds.transpose(1, 0, 2), R=rewards, discount=BETA)
    with pytest.raises(qdp.InputError, match=r"model\.axes"):
        check("m.npz")
    check("m.npz", rewards, odds, axes="a,s,s")


def test_a_large_logical_sparse_matrix_is_judged_by_its_entries():
    size = 40_000
    stay = sparse.identity(size, dtype=bool, format="csc")
    indices = {"s_indices": np.arange(size), "a_indices": np.zeros(size)}
    scipy.io.savemat("m.mat", {"R": np.ones(size), "Q": stay, "beta": 0.5, **indices})
    assert Mdp(file="m.mat").arrays()["Q"].nnz == size


def test_octaves_logical_sparse_matrix_which_it_marks_as_dense():
    scipy.io.savemat(
        "m.mat",
        {"Q": sparse.csc_matrix(SURE.reshape(-1, S)), "R": R.ravel(), "beta": BETA, **PAIRS},
    )
    data = bytearray(Path("m.mat").read_bytes())
    struct.pack_into("<I", data, 128 + 16, 0x200 | 9)
    Path("m.mat").write_bytes(data)
    check("m.mat", R, SURE)


def test_matlabs_version_7_3():
    with h5py.File("m.mat", "w", userblock_size=512) as file:
        model, references = file.create_group("model"), []
        model["R"], model["discount"] = R.T, [[BETA]]
        for action, matrix in enumerate(cell(Q)):
            group = file.create_group(f"#refs#/{action}")
            group.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
            group.attrs.update(MATLAB_sparse=S, MATLAB_class=np.bytes_("double"))
            references.append([group.ref])
        model.create_dataset("P", data=references, dtype=h5py.ref_dtype).attrs["MATLAB_class"] = (
            np.bytes_("cell")
        )
    with Path("m.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    check("m.mat")


@pytest.mark.parametrize("start", [b"# Created by Octave 9", b"Octave-1-L", b"\x89HDF\r\n"])
def test_octaves_own_formats_say_how_to_save(start):
    Path("m.mat").write_bytes(start)
    with pytest.raises(qdp.InputError, match="-v7"):
        check("m.mat")


def part(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matlab_object(name, kind):
    """A string, table or date as MATLAB saves it: three names, then a pointer to its contents."""
    flags, pointer_flags = (part(6, struct.pack("<II", code, 0)) for code in (17, 13))
    pointer = pointer_flags + part(5, struct.pack("<ii", 6, 1)) + part(1, b"") + part(6, bytes(24))
    names = part(1, name.encode()) + struct.pack("<HH4s", 1, 4, b"MCOS") + part(1, kind.encode())
    return part(14, flags + names + part(14, pointer))


@pytest.mark.parametrize("is_packed", [False, True])
def test_strings_tables_and_dates_are_passed_over(is_packed):
    scipy.io.savemat("m.mat", {"empty": {}, "model": {"Q": Q, "R": R, "beta": BETA}})
    objects = [matlab_object(*x) for x in (("p", "string"), ("T", "table"), ("saved", "datetime"))]
    if is_packed:
        objects = [struct.pack("<II", 15, len(x)) + x for x in map(zlib.compress, objects)]
    data = Path("m.mat").read_bytes()
    Path("m.mat").write_bytes(data[:128] + b"".join(objects) + data[128:])
    assert "p, T, saved" in check("m.mat")


def test_a_table_in_place_of_an_array_is_named():
    scipy.io.savemat("m.mat", {"Q": Q, "beta": BETA})
    Path("m.mat").write_bytes(Path("m.mat").read_bytes() + matlab_object("R", "table"))
    with pytest.raises(qdp.InputError, match="R is a MATLAB table"):
        check("m.mat")


def test_hdf5_whose_header_says_7_0():
    with h5py.File("m.mat", "w", userblock_size=512) as file:
        file.update(Q=Q.T, R=R.T, beta=[[BETA]], T=[[7]])
        file["T"].attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
    with Path("m.mat").open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")
    check("m.mat")


@pytest.mark.parametrize(
    ("axes", "order"),
    [
        ("s',a,s", (2, 1, 0)),
        ("[s′, a, s]", (2, 1, 0)),
        ("sp,a,s", (2, 1, 0)),
        (["s'", "a", "s"], (2, 1, 0)),
        (["s", "a", "s'"], (0, 1, 2)),
        ("s1,a,s2", (0, 1, 2)),
        ("a,s',s", (1, 2, 0)),
        ("s',s,a", (2, 0, 1)),
    ],
)
def test_the_next_state_may_come_first(axes, order):
    np.savez("m.npz", P=Q.transpose(order), R=EACH.transpose(order), discount=BETA)
    assert not check("m.npz", axes=axes)


def test_the_next_state_may_come_first_in_a_cell_array():
    scipy.io.savemat("m.mat", {"P": cell(Q.T), "R": cell(EACH.T), "discount": BETA})
    check("m.mat", axes="a,s',s")


def test_the_order_of_pomdps_jl_is_named_in_the_error():
    np.savez("m.npz", P=Q.T, R=R, discount=BETA)
    with pytest.raises(qdp.InputError, match='axes = "s\',a,s"'):
        check("m.npz")


def test_doubly_stochastic_transitions_are_never_guessed_in_silence():
    steps = [np.roll(np.eye(S), action + 1, axis=1) for action in range(A)]
    odds = np.stack([0.8 * step + 0.2 * np.eye(S) for step in steps], axis=1)
    np.savez("pomdps.npz", P=odds.T, R=R, discount=BETA)
    with pytest.raises(qdp.InputError, match="s',a,s"):
        check("pomdps.npz", R, odds)
    assert not check("pomdps.npz", R, odds, axes="s',a,s")
    np.savez("quantecon.npz", Q=odds, R=R, beta=BETA)
    assert "s',a,s" in check("quantecon.npz", R, odds)
    np.savez("toolbox.npz", P=odds.transpose(1, 0, 2), R=R, beta=BETA)
    assert "a,s',s" in check("toolbox.npz", R, odds)
    symmetric = (odds + odds.T) / 2
    np.savez("symmetric.npz", P=symmetric, R=R, beta=BETA)
    assert not check("symmetric.npz", R, symmetric)
