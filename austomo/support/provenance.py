"""Where a result came from and what limits it. It travels in the `attrs` of each stage's result, to the model file."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from austomo.support.errors import warn
from austomo.support.files import checksum, existing


@dataclass
class Provenance:
    """What a reader of a result should be told about it.

    Attributes
    ----------
    checksums
        SHA-256 of each input file, by name.
    citations
        Credit for the inputs.
    warnings
        What makes the result less than it seems.
    rejected
        What was left out, counted by reason. A reason starts with the kind of thing, as in "path: zero length".
    summary
        A line or two from each stage, on what it used and how well that fits.
    synthetic
        Whether any of the data were invented.
    """

    checksums: dict[str, str] = field(default_factory=dict)
    citations: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    rejected: Counter[str] = field(default_factory=Counter)
    summary: list[str] = field(default_factory=list)
    synthetic: bool = False

    def add_file(self, path: Path) -> None:
        """Record an input file."""
        self.checksums[str(path)] = checksum(existing(path))

    def warn(self, text: str) -> None:
        """Warn the user at once, and keep the warning with the result."""
        if text not in self.warnings:
            self.warnings.append(text)
            warn(text)

    def include(self, other: "Provenance") -> None:
        """Add the provenance of an input."""
        self.checksums |= other.checksums
        self.citations += [text for text in other.citations if text not in self.citations]
        self.warnings += [text for text in other.warnings if text not in self.warnings]
        self.rejected.update(other.rejected)
        self.summary += other.summary
        self.synthetic |= other.synthetic

    @property
    def data_origin(self) -> str:
        return "synthetic" if self.synthetic else "observed"

    def attributes(self) -> dict[str, str]:
        """For the `attrs` of a DataFrame or Dataset. `of` reads them back."""
        return {
            "provenance": json.dumps(vars(self), ensure_ascii=False),
            "data_origin": self.data_origin,
            "references": "\n".join(self.citations),
        }

    @classmethod
    def of(cls, attributes: Mapping[Any, Any]) -> Self:
        """From the `attrs` of a result. One from elsewhere may give only `data_origin` and `references`, or nothing."""
        try:
            provenance = cls(**json.loads(attributes["provenance"]))
            provenance.rejected = Counter(provenance.rejected)
        except (KeyError, TypeError, ValueError, RecursionError):  # none, or another program's attribute of that name
            provenance = cls(citations=str(attributes.get("references", "")).splitlines())
        provenance.synthetic |= attributes.get("data_origin") == "synthetic"
        return provenance

    def model_attributes(self) -> dict[str, str]:
        """As the global attributes of a model file, in words."""
        return {
            "data_origin": self.data_origin,
            "references": "\n".join(self.citations) or "none given",
            "comment": "\n".join([*self.warnings, *self.summary]),
            "input_checksums": "\n".join(f"sha256:{digest} {name}" for name, digest in self.checksums.items()),
            "rejected": "\n".join(f"{count} {reason}" for reason, count in self.rejected.most_common()),
        }
