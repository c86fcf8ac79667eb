"""MODEL.json: the numbers of a logistic model. It is only ever parsed as JSON."""

from typing import NamedTuple

from wfair._base.text import listing, quoted
from wfair._base.values import MALFORMED, explain, number, parse_object

LARGEST = 2**24  # bytes
_EXAMPLE = '{"intercept": 0.5, "coef": {"age": -0.045}}'


class ModelFile(NamedTuple):
    coef: dict[str, float]
    intercept: float
    document: bytes  # kept for its checksum, since a pipe cannot be read again


def parse_model(document: bytes) -> tuple[dict[str, float], float]:
    """The coefficients by column, and the intercept."""
    stored = parse_object(document)
    if unknown := set(stored) - {"coef", "intercept"}:
        raise ValueError(f"it has the unknown keys {listing(map(quoted, sorted(unknown)))}")
    if not isinstance(stored["coef"], dict) or not stored["coef"]:
        raise ValueError("coef must give a number for each column that the model uses")
    for name, value in [*stored["coef"].items(), ("intercept", stored.get("intercept", 0))]:
        try:
            number(value)
        except MALFORMED:
            raise ValueError(f"{quoted(name)} is {quoted(value)}, not a finite number") from None
    coef = {name: float(value) for name, value in stored["coef"].items()}
    return coef, float(stored.get("intercept", 0))


def read_model(path: str) -> ModelFile:
    with open(path, "rb") as stream:
        document = stream.read(LARGEST + 1)
    try:
        if len(document) > LARGEST:
            raise ValueError(f"it is larger than {LARGEST // 2**20} MiB, which is the limit")
        return ModelFile(*parse_model(document), document)
    except MALFORMED as error:
        raise ValueError(
            f"{path} is not a model in JSON, like {_EXAMPLE}: {explain(error)}"
        ) from None
