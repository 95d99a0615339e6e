"""Say where a participant's data outlive their removal from the dataset."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from bcidata.curate.withdraw.search import Search
from bcidata.curate.withdraw.texts import TheirTexts
from bcidata.dataset.approvals import APPROVALS
from bcidata.messages import Text, say


def copies_elsewhere(search: Search, texts: TheirTexts) -> Iterator[Text]:
    root = search.root
    above = next((folder for folder in root.parents if os.path.lexists(folder / ".git")), None)
    repositories = search.repositories
    if above and root not in repositories:
        repositories = [root, *repositories]
    for folder in repositories:
        yield from _in_git(folder, search.participant.code)
    if not repositories:
        yield say("The dataset is in no git repository, so no git history here holds the data.")
    yield say("Earlier releases, backups, reports and copies that others have still hold the data.")
    yield say("A key from `convert` or `anonymize` still links the code to the person.")
    yield from texts.notes()
    if os.path.lexists(root / APPROVALS):
        yield say(
            "{path} keeps the hashes of their approved texts, from which a short one can be "
            "guessed. To be rid of them, delete it and review again.",
            path=APPROVALS,
        )
    yield say("Group results keep the participant's share until they are computed again.")


def _in_git(folder: Path, code: str) -> Iterator[Text]:
    names = (f"*{code}{after}*" for after in "/_.")
    commits = _git(
        folder, "rev-list", "--all", "--reflog", "--full-history", "--count", "--", *names
    )
    yield say(
        "The git history of {path} is not changed. It keeps every file and table row that was "
        "committed (commits that touch the participant's files: {count}). Rewrite it, as with "
        "git filter-repo, and replace every remote and clone.",
        path=str(folder),
        count=commits or "?",
    )
    store = folder / (_git(folder, "rev-parse", "--git-common-dir") or ".git")
    if (store / "annex").is_dir():
        yield say("git-annex keeps the content, here and in its remotes, until it is dropped.")
    if (store / "lfs").is_dir() or _git(folder, "ls-files", "--", ":(attr:filter=lfs)"):
        yield say("Git LFS keeps the content in .git/lfs and on its server, until it is purged.")


def _git(folder: Path, *command: str) -> str:
    """The output, which is empty where git is missing or refuses."""
    env = os.environ | {"GIT_OPTIONAL_LOCKS": "0", "GIT_NO_LAZY_FETCH": "1"}
    try:
        done = subprocess.run(
            ["git", *command], cwd=folder, env=env, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        return ""
    return os.fsdecode(done.stdout).strip()
