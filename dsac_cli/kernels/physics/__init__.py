"""One step of each built-in env, with the signature of `dispatch.advance`."""
