"""Who holds @champion: the rule on validation scores, and choices made by hand."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from seizurelab.errors import SeizurelabError, warn
from seizurelab.tracking.registry import moves as record
from seizurelab.tracking.registry.moves import Kind, Move
from seizurelab.tracking.registry.versions import (
    CHAMPION,
    Version,
    model_names,
    read_aliases,
    read_versions,
    require_name,
    unknown_version,
)
from seizurelab.tracking.store.connection import Store, open_store
from seizurelab.workspace import Workspace

_LONGEST_REASON = 1000


def best(versions: list[Version], comparison: str) -> Version:
    rivals = [version for version in versions if version.comparison == comparison]
    return min(rivals, key=lambda version: (-version.cv_score, version.cv_loss, version.number))


def challenge(
    champion: Version | None, versions: list[Version], comparison: str, margin: float
) -> tuple[Version, str] | None:
    """The rule: the version that takes the title and why, or None if the champion stays."""
    rival = best(versions, comparison)
    score = f"validation score {rival.cv_score:.4f}"
    if champion is None:
        return rival, f"best {score}"
    if champion.comparison != comparison:
        return rival, f"data, split or task changed, which starts a new comparison; best {score}"
    if rival.cv_score > champion.cv_score + margin:
        return rival, f"{score} beats {champion.cv_score:.4f} by more than {margin:g}"
    if margin == 0 and rival.cv_score == champion.cv_score and rival.cv_loss < champion.cv_loss:
        return rival, f"equal {score}; loss {rival.cv_loss:.4f} beats {champion.cv_loss:.4f}"
    return None


class Title:
    """One registered model's @champion. The last recorded move names its holder."""

    def __init__(self, store: Store, workspace: Workspace, name: str) -> None:
        self.store, self.workspace, self.name = store, workspace, name
        model = store.client.get_registered_model(name)
        self.versions = read_versions(store, name)
        self._by_key = {version.key: version for version in self.versions}
        self._aliases = read_aliases(model)
        self._stored = record.read_tags(model)
        filed = [move for move in record.read_file(workspace) if move.name == name]
        self.moves = sorted({*self._stored, *filed})
        holder = next((v for v in self.versions if v.number == self._aliases.get(CHAMPION)), None)
        if holder and holder.key not in {move.key for move in self._stored[-1:] + self.moves[-1:]}:
            self._move(holder, "hand", "the alias was moved in MLflow")

    @property
    def champion(self) -> Version | None:
        return self._by_key.get(self.moves[-1].key) if self.moves else None

    def apply_rule(self, comparison: str, margin: float) -> None:
        if choice := record.manual_choice(self.moves):
            if chosen := self._by_key.get(choice.key):
                if chosen != self.champion:
                    self._move(chosen, "hand", "the version chosen by hand is available again")
                return
            warn(
                f"The {choice.family} version chosen by hand for {self.name} is not in this store, "
                "so the rule decides meanwhile. Publish it from the commit that trained it, or "
                f"run `seizurelab promote {self.name} --release`."
            )
        # A colleague's outdated workspace must not take the team back to old data.
        if self.store.shared and self.champion and self.champion.comparison != comparison:
            comparison = self.versions[-1].comparison
        if outcome := challenge(self.champion, self.versions, comparison, margin):
            self._move(outcome[0], "rule", outcome[1])

    def promote(self, wanted: str, reason: str | None) -> None:
        numbers = {**self._aliases, **{str(v.number): v.number for v in self.versions}}
        number = numbers.get(wanted.removeprefix("@"))
        chosen = next((version for version in self.versions if version.number == number), None)
        if chosen is None:
            raise unknown_version(self.name, wanted, numbers)
        self._move(chosen, "hand", reason or "chosen by hand")

    def roll_back(self, reason: str | None) -> None:
        earlier = [key for key in record.earlier_champions(self.moves) if key in self._by_key]
        if not earlier:
            raise SeizurelabError(
                f"{self.name} has no earlier champion in this store. "
                f"Name a version: `seizurelab promote {self.name} VERSION`."
            )
        self._move(self._by_key[earlier[0]], "rollback", reason or "rolled back")

    def release(self, reason: str | None) -> None:
        if not record.manual_choice(self.moves) or not self.versions:
            raise SeizurelabError(f"{self.name} has no manual choice to release: the rule decides.")
        current = [v for v in self.versions if self._aliases.get(v.family) == v.number]
        winner = best(self.versions, (current or self.versions)[-1].comparison)
        self._move(winner, "release", reason or f"best validation score {winner.cv_score:.4f}")

    def save(self) -> None:
        """The file comes first, so that a crash cannot pass for a move made in MLflow."""
        client = self.store.client
        record.add_to_file(self.workspace, self.moves)
        if self.champion and self._aliases.get(CHAMPION) != self.champion.number:
            client.set_registered_model_alias(self.name, CHAMPION, str(self.champion.number))
        for move in self.moves:
            if move not in self._stored:
                client.set_registered_model_tag(self.name, *move.tag)

    def history(self) -> list[dict[str, Any]]:
        return [
            {
                "time": move.time,
                "kind": move.kind,
                "version": self._by_key[move.key].number if move.key in self._by_key else None,
                "family": move.family,
                "reason": move.reason,
            }
            for move in self.moves
        ]

    def _move(self, to: Version, kind: Kind, reason: str) -> None:
        if len(reason) > _LONGEST_REASON:
            raise SeizurelabError(f"The reason is too long. Keep to {_LONGEST_REASON} characters.")
        time = record.next_time(self.moves)
        self.moves.append(Move(time, self.name, kind, to.key, to.family, reason))


@contextmanager
def changing(workspace: Workspace, name: str) -> Iterator[Title]:
    with open_store(workspace) as store:
        require_name(name, model_names(store))
        with store.turn(store.experiment(name)):
            title = Title(store, workspace, name)
            yield title
            title.save()


def history(workspace: Workspace, name: str) -> list[dict[str, Any]]:
    with open_store(workspace) as store:
        require_name(name, model_names(store))
        return Title(store, workspace, name).history()
