"""Which model a store belongs to, and why another may not use it."""

from __future__ import annotations

from attrs import field, frozen

from ovs.model.problem import Problem
from ovs.store.fingerprint import digest

OUTSIDE = "outside"
"""The version of a problem that has neither a model nor a version."""

_NEW_STORE = "name a new store; warm_start can still read this one, which was left as it is."


@frozen
class Identity:
    """`parts` is the model's fingerprint, if the problem gave no version. `state` names the parts
    that the model was seen to change by running, which therefore say nothing about it.
    `warnings` about its behaviour, and its `objective_name`, are what a replay cannot observe."""

    version: str
    outputs: list[str]
    vectorized: bool
    parts: dict[str, str] = field(factory=dict, eq=False)
    state: list[str] = field(factory=list, eq=False)
    warnings: list[str] = field(factory=list, eq=False)
    objective_name: str | None = field(default=None, eq=False)

    @classmethod
    def of(cls, problem: Problem, parts: dict[str, str]) -> Identity:
        if parts:
            version = f"code-{digest(sorted(parts.items()))}"
        else:
            version = OUTSIDE if problem.version is None else str(problem.version)
        return cls(version, list(problem.outputs), problem.vectorized, parts)

    def differences(self, parts: dict[str, str]) -> list[str]:
        return [name for name in self.parts | parts if self.parts.get(name) != parts.get(name)]

    def changes(self, other: Identity) -> list[str]:
        """The parts in which two fingerprints differ, but for those that running changes."""
        if not (self.parts and other.parts):
            return []
        return [name for name in self.differences(other.parts) if name not in self.state]

    def mismatch(self, other: Identity) -> str | None:
        """Why `other` cannot even be compared with this model, as the rest of a sentence about
        its store."""
        if set(self.outputs) != set(other.outputs):
            dropped = [name for name in self.outputs if name not in other.outputs]
            mend = "Use the same outputs"
            if set(other.outputs) < set(self.outputs):
                mend = f"Keep recording the rest with track={dropped}"
            return (
                f"holds the outputs {self.outputs}, but this problem has {other.outputs}. "
                f"{mend}, or {_NEW_STORE}"
            )
        if self.vectorized != other.vectorized:
            return (
                f"was filled with vectorized={self.vectorized}, which has other random streams. "
                f"Keep that setting, or {_NEW_STORE}"
            )
        if self.version != other.version and not (self.parts and other.parts):
            return (
                f"belongs to the model version {self.version!r}, not {other.version!r}. "
                f"{self.way_out()}"
            )
        return None

    def way_out(self) -> str:
        return (
            "If the stored results still hold for this model, say so by giving the "
            f'problem version="{self.version}". Otherwise {_NEW_STORE}'
        )

    def objection(self, other: Identity, finding: str = "") -> str | None:
        """Why `other` may not use this model's store. `finding` is what running it has shown."""
        changed = self.changes(other)
        if (mismatch := self.mismatch(other)) or not changed:
            return mismatch
        listed = ", ".join(changed[:5]) + (", ..." if len(changed) > 5 else "")
        return (
            f"was filled by a model that has since changed (in {listed}). "
            f"{finding}{' ' * bool(finding)}{self.way_out()}"
        )
