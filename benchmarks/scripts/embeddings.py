"""Search again for the embeddings that qdp ships, which takes several minutes. Run with `make embeddings`."""

import json

import qdp
from qdp.algorithms.all_qpu import OneShot
from qdp.devices import embedding, search
from qdp.devices.device import named
from qdp.devices.profiles import PROFILES

if __name__ == "__main__":
    embedding.SHIPPED.mkdir(exist_ok=True)
    for stale in embedding.SHIPPED.glob("*.json"):
        stale.unlink()
    for bits in (7, 3, 4, 5, 8, 6):
        (program,) = OneShot(bits=bits).programs(qdp.Economy())
        for device in map(named, PROFILES):
            chains = search.by_heuristic(embedding.problem_graph(program), device)
            path = embedding.SHIPPED / embedding.file_name("heuristic", program, device)
            path.write_text(json.dumps([chains] if chains else [], separators=(",", ":")) + "\n")
            print(f"{bits} bits on {device.name}: qubits and longest chain", chains and search.size(chains), flush=True)
