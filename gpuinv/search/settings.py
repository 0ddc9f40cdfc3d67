"""The settings of all searches. Each search reads those that concern it."""

from typing import Literal

from pydantic import Field

from gpuinv.settings import Settings


class SearchSettings(Settings):
    method: str = Field("auto", description="auto, de, ga, hga, boa, fpn, gps, gps-fpn or grid")
    population: int = Field(100, ge=4, description="models in each generation of each run")
    generations: int = Field(100, ge=1, description="the first included; for GPS, the most polls")
    runs: int = Field(10, ge=1, description="independent runs, for each weight of the objectives")

    selection: Literal["scaled", "roulette", "tournament"] = Field(
        "scaled", description="GA: how parents are drawn"
    )
    crossover: float = Field(0.8, ge=0, le=1, description="GA: share of pairs that are crossed")
    cuts: int = Field(1, ge=1, le=64, description="GA: a crossover has from 1 to this many cuts")
    whole_genes: bool = Field(False, description="GA: cut only between parameters")
    mutation: float = Field(0.02, ge=0, le=1, description="GA: mutation rate")
    mutation_per: Literal["bit", "model"] = Field("bit", description="GA: what that rate counts")
    survivors: Literal["offspring", "both"] = Field(
        "offspring", description="GA: 'both' draws them from parents and offspring"
    )
    elitism: bool = Field(True, description="GA: the best model of each run survives")
    bits: int = Field(0, ge=0, le=16, description="GA: most bits in a gene; 0 for all it needs")

    jump: int = Field(
        0, ge=0, le=2**16, description="first jump, in steps; 0 for no jumping iteration"
    )
    narrow_after: int = Field(
        0, ge=0, description="HGA: generation at which ranges narrow; 0 for never"
    )
    parents: int = Field(4, ge=0, le=8, description="BOA: most bits that one bit depends on")
    niche_radius: float = Field(0.15, gt=0, description="FPN: as a share of each range")

    polling: Literal["complete", "partial"] = Field(
        "complete", description="GPS: take the best or the first better point"
    )
    start: dict[str, float] = Field({}, description="GPS: where the first run starts")
    mesh: float = Field(0.25, gt=0, le=1, description="GPS: first mesh, as a share of each range")
    mesh_tolerance: float = Field(0, ge=0, description="GPS: stop at this mesh, or at one step")
    step_tolerance: float = Field(0, ge=0, description="GPS: stop after a shorter move")
    misfit_tolerance: float = Field(0, ge=0, description="GPS: stop after a smaller gain")
    max_evaluations: int = Field(10**6, ge=1, description="GPS: stop a run after this many")

    completion: int = Field(
        2_000_000, ge=0, description="auto: evaluations allowed for completing the ensemble"
    )
    abandon: bool = Field(True, description="grid: drop a model once it cannot be acceptable")
    max_hours: float = Field(168, gt=0, description="grid: refuse one that would take longer")
