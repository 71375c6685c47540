"""Search for the embeddings that qdp ships, at about a minute each. Run with `make embeddings`.

One that is already there is kept, and one that no program needs any longer is deleted.
"""

import json

import qdp
from qdp.algorithms.all_qpu import OneShot
from qdp.algorithms.path import Path
from qdp.devices import embedding, search
from qdp.devices.device import named
from qdp.devices.profiles import PROFILES
from qdp.models.entry.model import Entry

if __name__ == "__main__":
    programs = {
        f"{bits} bits": OneShot(bits=bits).programs(qdp.Economy())[0] for bits in range(3, 9)
    }
    programs |= {
        f"{width**2} markets": Path().programs(Entry(width=width))[0] for width in range(3, 8)
    }
    stale = set(embedding.SHIPPED.glob("*.json"))
    for name, program in programs.items():
        for device in map(named, PROFILES):
            path = embedding.SHIPPED / embedding.file_name("heuristic", program, device)
            stale.discard(path)
            if not path.exists():
                chains = search.by_heuristic(embedding.problem_graph(program), device)
                path.write_text(
                    json.dumps([chains] if chains else [], separators=(",", ":")) + "\n"
                )
                print(
                    f"{name} on {device.name}: qubits and longest chain",
                    chains and search.size(chains),
                    flush=True,
                )
    for path in stale:
        path.unlink()
