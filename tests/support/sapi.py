"""A stand-in for D-Wave's Solver API on 127.0.0.1, which answers from the emulator."""

import base64
import json
import threading
import zlib
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import dimod
import numpy as np

from qdp.devices.device import ideal_graph
from qdp.emulator.sampler import EmulatorSampler

TOKEN = "DEV-0123456789abcdef0123456789abcdef"
NOW = "2030-01-01T00:00:00Z"


def _pack(values, kind):
    return base64.b64encode(np.asarray(values, dtype=kind).tobytes()).decode()


@cache
def _emulator(device, shape):
    """A small chip is quicker to describe and to embed on."""
    if shape is None:
        return EmulatorSampler(device, sweeps_per_us=1)
    properties = EmulatorSampler(device).properties
    topology = {"type": properties["topology"]["type"], "shape": list(shape)}
    graph = ideal_graph(topology)
    kept = {
        key: value
        for key, value in properties.items()
        if key not in ("num_qubits", "anneal_offset_ranges")
    }
    small = {"topology": topology, "qubits": list(graph), "couplers": list(graph.edges)}
    return EmulatorSampler(kept | small, sweeps_per_us=1)


class Chip:
    def __init__(self, name, device, shape=None):
        self.name, self.graph_id, self.status = name, "01aaaaaaaa", "ONLINE"
        self.emulator = _emulator(device, shape)
        # Its kernels compile now, and not while a client with a short time-out waits.
        self.emulator.sample_ising({self.emulator.nodelist[0]: 1}, {})
        self.properties = {
            **self.emulator.properties,
            "chip_id": name,
            "supported_problem_types": ["ising", "qubo"],
            "qubits": self.emulator.nodelist,
            "couplers": self.emulator.edgelist,
        }
        self.properties["problem_timing_data"] = dict(self.properties["problem_timing_data"])

    def lose(self, qubit, graph_id):
        self.graph_id = graph_id
        self.properties["qubits"] = [q for q in self.properties["qubits"] if q != qubit]
        self.properties["couplers"] = [
            edge for edge in self.properties["couplers"] if qubit not in edge
        ]

    @property
    def identity(self):
        return {"name": self.name, "version": {"graph_id": self.graph_id}}

    def definition(self):
        fields = {
            "status": self.status,
            "avg_load": 0.0,
            "description": "",
            "properties": self.properties,
        }
        return {"identity": self.identity, **fields}

    def problem(self, data):
        linear, quadratic = (
            np.frombuffer(base64.b64decode(data[part]), "<f8") for part in ("lin", "quad")
        )
        h = {
            q: bias
            for q, bias in zip(self.properties["qubits"], linear, strict=True)
            if not np.isnan(bias)
        }
        active = [edge for edge in self.properties["couplers"] if edge[0] in h and edge[1] in h]
        return dimod.BQM.from_ising(
            h, {edge: j for edge, j in zip(active, quadratic, strict=True) if j}
        )


class Sapi(ThreadingHTTPServer):
    """`faults` maps a job's number, from 0, to "reject", "fail", "offline", "stall" or a function
    to call first.

    `mishap` is called with each request's kind ("solvers", "submit", "label", "poll" or "fetch").
    It may return an HTTP status, "drop", "garbage", "empty" or "hang", or one of those after
    "accept and ", for a job that is billed first. A submission may also get "stranger", a list of
    the other jobs. A redirect goes to `moved_to`.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.chips = [
            Chip("Advantage_test", "Advantage_system6", (5,)),
            Chip("Advantage2_test", "Advantage2", (3, 4)),
        ]
        self.requests, self.jobs, self.faults, self.finished = [], [], {}, {}
        self.mishap, self.queued, self.released = lambda kind: None, False, threading.Event()
        self.stalled, self.with_timing, self.aggregate = set(), True, False
        self.url = f"http://127.0.0.1:{self.server_port}/sapi/"
        self.moved_to = self.url + "problems/"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def at_full_size(self):
        self.chips = [
            Chip("Advantage_test", "Advantage_system6"),
            Chip("Advantage2_test", "Advantage2"),
        ]

    def handle_error(self, request, client_address):
        """Clients that are killed in mid-request are part of the tests."""

    def status(self, name):
        if name in self.stalled:
            return {
                key: self.finished[name][key]
                for key in ("id", "type", "solver", "label", "submitted_on")
            } | {"status": "PENDING"}
        return self.finished[name]

    def accept(self, job):
        fault, name = self.faults.get(len(self.jobs)), f"job-{len(self.jobs)}"
        self.jobs.append(job)
        if callable(fault):
            fault()
        chip = next(chip for chip in self.chips if chip.name == job["solver"]["name"])
        if job["solver"] != chip.identity:
            return {
                "error_code": 400,
                "error_msg": "Solver graph_id does not match the working graph",
            }
        if fault == "reject":
            return {
                "error_code": 400,
                "error_msg": f"Insufficient remaining solver access time for {TOKEN}",
            }
        status = {
            "id": name,
            "type": job["type"],
            "solver": chip.identity,
            "submitted_on": NOW,
            "solved_on": NOW,
        }
        status["label"] = job.get("label")
        if fault in ("fail", "offline"):
            message = "The solver is offline" if fault == "offline" else "Internal fault"
            return status | {"status": "FAILED", "error_message": message}
        job["problem"] = chip.problem(job["data"])
        # The emulator refuses what breaks the device's rules, which fails the test.
        job["reads"] = reads = chip.emulator.sample(
            job["problem"], seed=len(self.finished), **job["params"]
        )
        reads = reads.aggregate() if self.aggregate else reads
        answer = {
            "format": "qp",
            "num_variables": chip.properties["num_qubits"],
            "timing": reads.info["timing"] if self.with_timing else {},
            "active_variables": _pack(list(reads.variables), "<i4"),
            "energies": _pack(reads.record.energy, "<f8"),
            "num_occurrences": _pack(reads.record.num_occurrences, "<i4"),
            "solutions": _pack(np.packbits(reads.record.sample > 0, axis=1), "u1"),
        }
        self.finished[name] = status | {"status": "COMPLETED", "answer": answer}
        if fault == "stall":
            self.stalled.add(name)
        return status | {"status": "PENDING"} if self.queued else self.status(name)


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, body, code=200):
        data = json.dumps(body).encode()
        self.send_response(code)
        self.send_header(
            "Content-Type", self.headers["Accept"] if code == 200 else "application/json"
        )
        self.send_header("Retry-After", "0")
        if 300 <= code < 400:
            self.send_header("Location", self.server.moved_to)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def allowed(self):
        self.server.requests.append(f"{self.command} {self.path}")
        if self.headers["X-Auth-Token"] != TOKEN:
            self.reply(
                {"error_code": 401, "error_msg": f"Invalid token {self.headers['X-Auth-Token']}"},
                401,
            )
        return self.headers["X-Auth-Token"] == TOKEN

    def misbehave(self, mishap):
        if mishap == "hang":
            self.server.released.wait(60)
        elif mishap in ("empty", "garbage"):
            self.reply([] if mishap == "empty" else "<html>")
        elif mishap == "stranger":
            self.reply(list(self.server.finished.values()))
        elif mishap != "drop":
            self.reply({"error_code": int(mishap), "error_msg": "Try later"}, int(mishap))

    def do_GET(self):
        if not self.allowed():
            return
        url, server = urlsplit(self.path), self.server
        route, name = (
            url.path.removeprefix("/sapi/").replace("solvers/remote", "solvers").split("/")[:2]
        )
        chips, query = {chip.name: chip for chip in server.chips}, parse_qs(url.query)
        kind = (
            "solvers"
            if route == "solvers"
            else "fetch"
            if name
            else "label"
            if "label" in query
            else "poll"
        )

        def listed(names):
            return [
                {key: x for key, x in server.status(each).items() if key != "answer"}
                for each in names
            ]

        if mishap := server.mishap(kind):
            self.misbehave(mishap)
        elif kind == "solvers" and not name:
            self.reply([chip.definition() for chip in chips.values()])
        elif kind == "solvers" and name in chips:
            self.reply(chips[name].definition())
        elif kind == "label":
            self.reply(
                listed(
                    each
                    for each, job in list(server.finished.items())
                    if query["label"][0] in job["label"]
                )
            )
        elif kind == "poll" and "id" not in query:
            self.reply(listed(server.finished))
        elif kind == "poll":
            self.reply(
                listed(each for each in query["id"][0].split(",") if each in server.finished)
            )
        elif name in server.finished:
            self.reply(server.status(name))
        else:
            self.reply({"error_code": 404, "error_msg": "Not found"}, 404)

    def do_POST(self):
        jobs = json.loads(zlib.decompress(self.rfile.read(int(self.headers["Content-Length"]))))
        if not self.allowed():
            return
        mishap = str(self.server.mishap("submit") or "")
        if not mishap or mishap.startswith("accept and "):
            statuses = [self.server.accept(job) for job in jobs]
        if mishap.startswith("accept late and "):
            threading.Timer(5, self.server.accept, jobs).start()
        if mishap:
            self.misbehave(mishap.rpartition(" ")[2])
        else:
            self.reply(statuses)
