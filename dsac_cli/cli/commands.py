"""The subcommands, each with its function, its usage and its purpose."""

import argparse

COMMANDS = {
    "train": ("train:main", "train [-m] [overrides]", "train one run, or with -m a sweep"),
    "resume": ("resume:main", "resume RUN_OR_SWEEP", "continue from the last checkpoint"),
    "eval": ("evaluate:main", "eval RUN [env.*=...]", "score the saved policies on fresh episodes, and animate them"),
    "rescore": ("resume:rescore", "rescore RUN_OR_SWEEP", "score finished runs on more episodes, for their reports"),
    "export": ("export:main", "export RUN", "write each agent's policy as an ONNX file"),
    "check": ("queries:check", "check [overrides]", "play a few random episodes, and say what dsac makes of an env"),
    "solve": ("queries:solve", "solve [overrides]", "the exact optimum of a finite problem"),
    "report": ("report:main", "report DIR...", "tables, figures and a web page over runs"),
    "list": ("queries:list_options", "list", "each config group and option"),
}


def parser_for(command: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(prog=f"dsac {command}", description=COMMANDS[command][2].capitalize() + ".")
