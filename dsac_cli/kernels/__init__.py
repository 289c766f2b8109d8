"""Compiled code that knows arrays only. Each file names the plain twin that tests hold it to."""
