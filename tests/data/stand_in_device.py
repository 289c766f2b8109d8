"""A device that computes on the CPU, but is as strict as a GPU: its tensors mix with no others, nor become arrays."""

import contextlib

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map, tree_map_only

NAME = "meta"
aten = torch.ops.aten
COPIES = (aten.copy_.default, aten._to_copy.default)
# These take indices from the CPU too.
INDEXING = (aten.index.Tensor, aten.index_put_.default, aten.index_put.default, aten._index_put_impl_.default)


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, held):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset(), "dtype": held.dtype}
        tensor = torch.Tensor._make_wrapper_subclass(cls, held.shape, **layout, device=NAME)
        tensor.held = held
        return tensor

    def __repr__(self):
        return f"OnDevice({self.held})"

    def numpy(self, force=False):
        if not force:
            raise TypeError("A tensor on the device cannot become an array.")
        return self.held.detach().numpy().copy()

    def tolist(self):
        return self.held.tolist()

    @classmethod
    def __torch_dispatch__(cls, function, types, arguments=(), options=None):
        return _run(function, arguments, options or {})


def _run(function, arguments, options):
    tensors = [leaf for leaf in tree_leaves((arguments, options)) if isinstance(leaf, torch.Tensor)]
    on_device = any(isinstance(tensor, OnDevice) for tensor in tensors)
    checked = (
        [arguments[0], *arguments[2:3]] if function in INDEXING and isinstance(arguments[0], OnDevice) else tensors
    )
    if on_device and function not in COPIES and any(t.ndim and not isinstance(t, OnDevice) for t in checked):
        raise RuntimeError(f"{function} got tensors on two devices.")
    if options.get("device") is not None:
        on_device = torch.device(options["device"]).type == NAME
        options = options | {"device": torch.device("cpu")}
    plain = tree_map_only(OnDevice, lambda tensor: tensor.held, (arguments, options))
    result = function(*plain[0], **plain[1])
    given = {id(getattr(tensor, "held", tensor)): tensor for tensor in tensors}

    def placed(value):
        if not isinstance(value, torch.Tensor):
            return value
        return given[id(value)] if id(value) in given else OnDevice(value) if on_device else value

    return tree_map(placed, result)


class _Operations(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        return _run(function, arguments, options or {})


class _Constructors(TorchFunctionMode):
    """These make a tensor on its device before any operation is dispatched."""

    def __torch_function__(self, function, types, arguments=(), options=None):
        options = dict(options or {})
        if function in (torch.tensor, torch.as_tensor) and (device := options.pop("device", None)):
            return function(*arguments, **options).to(device)
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__) and isinstance(arguments[0], OnDevice):
            tensor, index, *values = arguments
            index = tree_map_only(np.ndarray, torch.from_numpy, index)
            arguments = tensor, index, *tree_map_only((int, float), torch.tensor, values)
        return function(*arguments, **options)


@contextlib.contextmanager
def available():
    with _Constructors(), _Operations():
        yield
