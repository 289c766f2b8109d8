"""The subcommands, each with its module, its usage and its purpose."""

import argparse

COMMANDS = {
    "train": ("train", "train [-m] [overrides]", "train one run, or with -m a sweep"),
    "resume": ("resume", "resume RUN_OR_SWEEP", "continue from the last checkpoint"),
    "eval": ("evaluate", "eval RUN [env.*=...]", "score the saved policies on fresh episodes, and animate them"),
    "export": ("export", "export RUN", "write each agent's policy as an ONNX file"),
    "check": ("check", "check [overrides]", "play a few random episodes, and say what dsac makes of an env"),
    "solve": ("solve", "solve [overrides]", "the exact optimum of a finite problem"),
    "report": ("report", "report DIR...", "tables, figures and a web page over runs"),
    "list": ("listing", "list", "each config group and option"),
}


def parser_for(command: str) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(prog=f"dsac {command}", description=COMMANDS[command][2].capitalize() + ".")
