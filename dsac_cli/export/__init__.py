"""Policies as ONNX files, which run without dsac and without torch."""
