"""Types for the settings that several annealing solvers have."""

from typing import Annotated

from pydantic import Field

from qdp.qubo.program import MAX_READS

Reads = Annotated[int, Field(ge=1, le=MAX_READS)]
TotalReads = Annotated[Reads, Field(description="Samples to take.")]
ReadsPerSubmission = Annotated[Reads, Field(description="Samples from each submission.")]
AnnealTime = Annotated[float, Field(gt=0, description="The length of an anneal, in microseconds.")]
Radius = Annotated[
    float,
    Field(
        gt=0,
        description="For a basis, the size of the first box, in multiples of the first guess's "
        "misfit.",
    ),
]
