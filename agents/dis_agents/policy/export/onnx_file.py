"""The steps of a policy as an ONNX model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import dis_env
from dis_agents.policy.export.tracing import Step
from dis_env import InputError

_OPSET, _IR_VERSION = 13, 7  # old enough for every runtime in use
_OPERATORS = {
    **{"add": "Add", "subtract": "Sub", "multiply": "Mul", "divide": "Div"},
    **{"maximum": "Max", "minimum": "Min", "negative": "Neg", "exp": "Exp", "log": "Log"},
    **{"sqrt": "Sqrt", "tanh": "Tanh", "arcsinh": "Asinh"},
}


def onnx_bytes(steps: Sequence[Step], about: Mapping[str, str]) -> bytes:
    try:
        from onnx import TensorProto, helper, numpy_helper
    except ModuleNotFoundError:
        raise InputError(
            "An .onnx file needs the extra dis-env[onnx]; run `pip install onnx`."
        ) from None
    nodes: list[Any] = []
    constants: list[Any] = []

    def constant(values: Any, kind: type = np.int64) -> str:
        constants.append(numpy_helper.from_array(np.asarray(values, kind), f"c{len(constants)}"))
        return str(constants[-1].name)

    def node(operator: str, *inputs: str, **attributes: int) -> str:
        name = f"n{len(nodes)}"
        nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def shaped(name: str, *sizes: int) -> str:
        return node("Reshape", name, constant([-1, *sizes]))

    names = ["observations"]
    for kind, inputs, width, data in steps[1:]:
        x = [names[index] for index in inputs]
        if kind == "constant":
            name = constant(data, np.float32)
        elif kind == "pick":
            name = node("Gather", x[0], constant(data, np.int32), axis=1)
        elif kind == "join":
            name = node("Concat", *x, axis=1)
        elif kind == "sum":
            name = node("ReduceSum", shaped(x[0], width, int(data)), constant([2]), keepdims=0)
        elif kind == "linear":
            weight, bias = constant(data[:, :-1], np.float32), constant(data[:, -1], np.float32)
            rows = shaped(x[0], data.shape[1] - 1)
            name = shaped(node("Gemm", rows, weight, bias, transB=1), width)
        elif kind == "product":
            name = shaped(node("MatMul", shaped(x[0], *data[:2]), shaped(x[1], *data[1:])), width)
        else:
            name = node(_OPERATORS[kind], *x)
        names.append(name)
    # A runtime's Max and Min may turn a NaN into a number, so this passes it on.
    zeros = node("Mul", names[0], constant(0, np.float32))
    node("Add", names[-1], node("ReduceSum", zeros, constant([1])))
    nodes[-1].output[0] = "actions"
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", step.width])]
        for name, step in (("observations", steps[0]), ("actions", steps[-1]))
    ]
    model = helper.make_model(
        helper.make_graph(nodes, "policy", *ends, constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="dis-env",
        producer_version=dis_env.__version__,
    )
    helper.set_model_props(model, dict(about))
    return bytes(model.SerializeToString())
