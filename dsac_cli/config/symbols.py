"""The paper's symbols, and the keys that they stand for."""

from collections.abc import Iterable

from dsac_cli.errors import did_you_mean, nearest, suggestion

SYMBOLS = {
    "utility.z": "z",
    "utility.budget": "C",
    "mixing.rounds": "m",
    "train.iterations": "T",
    "train.batch": "B",
    "train.horizon": "H",
    "train.actor_lr": "η_θ",
    "train.critic_lr": "η_w",
    "gamma": "γ",
    "env.n_agents": "N",
}
MOST_KEYS_LISTED = 6
_SPELLINGS = {"eta": "η", "lr": "η", "theta": "θ", "gamma": "γ", "discount": "γ"}


def meant_by_symbol(word: str) -> list[str]:
    """The keys for a symbol, in either case, in Greek or spelt out, and in whatever section it was looked for."""
    parts = [_SPELLINGS.get(part, part) for part in word.rpartition(".")[2].lower().split("_")]
    return [key for key, symbol in SYMBOLS.items() if symbol.lower().split("_")[: len(parts)] == parts]


def key_suggestion(key: str, options: Iterable[str], section: str = "") -> str:
    meant = [name for name in meant_by_symbol(key) if name not in (key, f"{section}.{key}")]
    known = list(options)
    if meant := meant or nearest(key, known):
        return did_you_mean(meant)
    if len(known) <= MOST_KEYS_LISTED:
        return suggestion(key, known)
    return "dsac list describes the groups, and dsac train --cfg job prints every key."
