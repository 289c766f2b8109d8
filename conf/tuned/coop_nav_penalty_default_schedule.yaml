# @package _global_
# Sets nothing: the main job needs no warm-up of its own. The option stays for the programs that name it.
