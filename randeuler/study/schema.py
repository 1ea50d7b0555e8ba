"""The keys of a study file. `python -m randeuler.study.schema` prints them as a JSON schema."""

import json
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from randeuler.errors import suggestion, unknown
from randeuler.study.document import Document
from randeuler.study.schemes import SCHEMES

Item = TypeVar("Item")
Formula = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]
_SchemeName = Annotated[str, WithJsonSchema({"enum": list(SCHEMES)})]
_Filled = Annotated[list[Item], Field(min_length=1)]
_Components = Annotated[dict[str, Formula], Field(min_length=1)]
_Method = Literal["RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA"]


def _choice(test: type) -> Discriminator:
    """Tell a union's branches apart at once, so that only the meant one reports errors."""
    return Discriminator(lambda value: "<many>" if isinstance(value, test) else "<one>")


_OneOrList = Annotated[
    Annotated[Item, Tag("<one>")] | Annotated[_Filled[Item], Tag("<many>")], _choice(list)
]


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        for key in data:
            if key not in cls.model_fields:
                context = {"key": key, "text": unknown("key", key, cls.model_fields)}
                raise PydanticCustomError("unknown_key", "{text}", context)
        return data


class SignalSection(_Section):
    """A function of t, from `times` and `values` or from columns of a `file`."""

    times: _Filled[Formula] | None = None
    values: _Filled[Formula] | None = None
    file: str | None = None
    """A CSV file, relative to the study file."""
    time: _OneOrList[str] | None = None
    """The column of times, or the columns of dates and of times of day."""
    value: str | None = None
    """The column of values."""
    interpolate: Literal["linear", "hold"] = "linear"
    time_unit: Literal["second", "minute", "hour", "day"] | None = None
    """For dates: t counts these from the first row."""
    time_format: str | None = None
    """How dates are spelled, such as "%d/%m/%Y"."""
    decimal: Literal["point", "comma"] | None = None
    """Settles whether 1,234 is about one or over a thousand."""


class OdeSection(_Section):
    """u' = rhs, from t = 0 to `end_time`. Each mapping has one formula per component."""

    end_time: Formula
    rhs: _Components | None = None
    python: str | None = None
    """In place of `rhs`: "model.py:fun", a SciPy-style fun(t, y). This runs the file."""
    initial: _Components | None = None
    exact: _Components | None = None


class MeshSection(_Section):
    """A `shape` with `cells` per side, or a Gmsh `file`. A list of levels sweeps the mesh."""

    shape: Literal["interval", "rectangle", "box", "l_shape"] | None = None
    cells: _OneOrList[Formula] | None = None
    size: _OneOrList[Formula] | None = None
    file: str | None = None
    refine: _OneOrList[Formula] | None = None


class BoundarySection(_Section):
    """One of the two. The word `exact` derives it from the exact solution."""

    value: Formula | None = None
    flux: Formula | None = None
    """diffusion * grad u . n, with n outward. It may depend on u."""


class PdeSection(_Section):
    """u_t - div(diffusion * grad u) + reaction = source, from t = 0 to `end_time`."""

    end_time: Formula
    mesh: MeshSection
    element: Annotated[Literal["P1", "P2"], BeforeValidator(lambda name: str(name).upper())] = "P1"
    diffusion: Annotated[
        Annotated[Formula, Tag("<one>")] | Annotated[list[list[Formula]], Tag("<many>")],
        _choice(list),
    ] = "1"
    """A formula or a matrix of formulas in t, x, y, z, u, ux, uy, uz."""
    reaction: Formula = "0"
    source: Formula | None = None
    initial: Formula | None = None
    exact: Formula | None = None
    """The source, initial and boundary values that are left out are derived from it."""
    boundary: dict[str, BoundarySection] = {}
    """By the boundary's name, or `rest` for all that are not listed."""


class TableauSection(_Section):
    """A diagonally implicit Butcher tableau, with formulas in tau."""

    name: Annotated[str, Field(min_length=1, max_length=100)]
    a: list[list[Formula]]
    b: _Filled[Formula]
    c: list[_OneOrList[Formula]]


_SchemeChoice = Annotated[
    Annotated[_SchemeName, Tag("<one>")] | Annotated[TableauSection, Tag("<many>")], _choice(dict)
]


class ReferenceSection(_Section):
    """How to solve a problem that has no `exact`. What is left out is chosen for you."""

    scheme: _SchemeChoice | None = None
    steps: Formula | None = None
    samples: Formula | None = None


class ExpectSection(_Section):
    """The run fails if the order fitted over `steps` is further than `within` from `order`."""

    scheme: str
    order: Formula
    within: Formula
    steps: _OneOrList[Formula] | None = None
    norm: Literal["final", "max", "energy"] = "max"


class StudyFile(_Section):
    """A convergence study for randeuler."""

    title: str | None = None
    parameters: dict[str, Formula] | None = None
    """Named constants."""
    sweep: dict[str, _Filled[Formula]] | None = None
    """Parameters with a list of values. The study runs for each combination."""
    definitions: dict[str, Formula] | None = None
    """Named formulas, with arguments, as in b(z), or without."""
    signals: dict[str, SignalSection] | None = None
    ode: OdeSection | None = None
    pde: PdeSection | None = None
    schemes: _OneOrList[_SchemeChoice]
    steps: _OneOrList[Formula]
    """Numbers of steps: a list, or "a .. b" for a, 2a, 4a, ..., b."""
    seeds: _OneOrList[Formula] = ["1"]
    samples_per_seed: Formula = "100"
    reference: ReferenceSection | None = None
    compare: _OneOrList[_Method] | None = None
    """SciPy's adaptive methods, for the work-precision figure of an ODE."""
    expect: list[ExpectSection] | None = None


def validate(document: Document) -> StudyFile:
    try:
        return StudyFile.model_validate(document.content)
    except ValidationError as errors:
        first = errors.errors()[0]
        key = tuple(part for part in first["loc"] if part not in ("<one>", "<many>"))
        if first["type"] == "unknown_key":
            key += (first["ctx"]["key"],)
        raise document.error(key, _explain(first)) from None


def _explain(error: ErrorDetails) -> str:
    if error["input"] is None:
        return "the value is missing."
    match error["type"]:
        case "missing":
            return "this key is required."
        case "unknown_key":
            return error["msg"]
        case "string_type":
            return "expected one number, name or formula, not a list or a mapping."
        case "list_type":
            return "expected a list, as in [a, b]."
        case "model_type" if error["loc"][1:2] == ("boundary",):
            return "say which kind it is, as in {left: {value: 0}} or {left: {flux: 0}}."
        case "dict_type" | "model_type":
            return "expected a mapping, as in {name: value}."
        case "too_short" | "string_too_short":
            return "this must not be empty."
        case "literal_error":
            choices, given = error["ctx"]["expected"], str(error["input"])[:80]
            hint = suggestion(given, choices.split("'")[1::2])
            return f"'{given}' is not one of {choices}.{hint}"
    return f"{error['msg']}."


def json_schema() -> str:
    return json.dumps(StudyFile.model_json_schema(), indent=2) + "\n"


if __name__ == "__main__":
    print(json_schema(), end="")
