"""The layers of a BERT-like network with 8-bit weights, run by onnxruntime on a CPU.

The graph is written from the weights with onnxruntime's fused operators. That takes a fraction of a second,
where a traced export takes many, so nothing needs to be kept on disk.
"""

import os
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from semsyn.errors import SemsynError

KINDS = ("bert", "roberta", "xlm-roberta", "camembert", "distilbert")  # Their layers are alike.
_FUSED = ("MultiHeadAttention", "BiasGelu", "MatMulIntegerToFloat")
_BYTES = torch.tensor(1 / 127), torch.tensor(128, dtype=torch.uint8)  # The step and the zero of -1 to 1.


def can_be_quantised(network: Any) -> bool:
    architecture = network.config
    return (
        architecture.model_type in KINDS
        and (getattr(architecture, "hidden_act", None) or architecture.activation) == "gelu"
        and not getattr(architecture, "is_decoder", False)
        and not getattr(architecture, "auto_map", None)
        and not hasattr(network, "peft_config")  # Adapters are merged only in a saved model.
    )


class _Layer(NamedTuple):
    query: nn.Linear
    key: nn.Linear
    value: nn.Linear
    mixing: nn.Linear
    mixing_norm: nn.LayerNorm
    up: nn.Linear
    down: nn.Linear
    down_norm: nn.LayerNorm


def _layers_of(network: Any) -> list[_Layer]:
    """Both families register these modules in this order, under names of their own."""
    stack = network.transformer if network.config.model_type == "distilbert" else network.encoder
    parts = (
        [each for each in layer.modules() if isinstance(each, nn.Linear | nn.LayerNorm)]
        for layer in stack.layer
    )
    return list(map(_Layer._make, parts))


def require_runtime() -> None:
    try:
        import onnx  # noqa: F401
        import onnxruntime  # noqa: F401
    except ImportError as error:
        raise SemsynError("fast prediction on a CPU needs onnxruntime: pip install 'semsyn[fast]'") from error


class QuantisedLayers:
    """Takes the embeddings' output [window, place, size] and the mask, and gives each layer's output."""

    def __init__(self, network: Any) -> None:
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = torch.get_num_threads()
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # torch needs the cores next
        # The optimiser would fuse Add and LayerNormalization into an operator that is five times as slow.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        self.session = onnxruntime.InferenceSession(_Graph(network).text, options, ["CPUExecutionProvider"])
        self.process = os.getpid()  # Its threads do not survive a fork.

    def __call__(self, embedded: Tensor, attended: Tensor) -> list[Tensor]:
        inputs = {"embedded": embedded.contiguous().numpy(), "attended": attended.int().numpy()}
        return list(map(torch.from_numpy, self.session.run(None, inputs)))


class _Graph:
    def __init__(self, network: Any) -> None:
        from onnx import TensorProto, helper

        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        # Without VNNI, x86 adds pairs of products in 16 bits, which full 8-bit weights would overflow.
        self.largest = 127 if torch.cpu._is_vnni_supported() else 63
        states, heads = ["embedded"], network.config.num_attention_heads
        for layer in _layers_of(network):
            projections, rounded = layer[:3], self.rounded(states[-1])
            products = [self.product(rounded, each) for each in projections]
            biases = torch.cat([each.bias for each in projections])
            mixed = self.node(
                "MultiHeadAttention", *products, biases, "attended", num_heads=heads, mask_filter_value=-1e30
            )
            middle = self.residual(states[-1], mixed, layer.mixing, layer.mixing_norm)
            inner = self.node("BiasGelu", self.product(self.rounded(middle), layer.up), layer.up.bias)
            states.append(self.residual(middle, inner, layer.down, layer.down_norm))

        shape = ["window", "place", network.config.hidden_size]
        first, *outputs = (helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name in states)
        mask = helper.make_tensor_value_info("attended", TensorProto.INT32, shape[:2])
        graph = helper.make_graph(self.nodes, "layers", [first, mask], outputs, self.constants)
        sets = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
        self.text = helper.make_model(graph, opset_imports=sets, ir_version=8).SerializeToString()

    def node(self, operator: str, *inputs: str | Tensor, **attributes: Any) -> str:
        from onnx import helper, numpy_helper

        names = []
        for given in inputs:
            if isinstance(given, Tensor):
                name = f"constant{len(self.constants)}"
                self.constants.append(numpy_helper.from_array(given.detach().contiguous().numpy(), name))
            names.append(given if isinstance(given, str) else name)
        output, domain = f"value{len(self.nodes)}", "com.microsoft" if operator in _FUSED else ""
        self.nodes.append(helper.make_node(operator, names, [output], domain=domain, **attributes))
        return output

    def rounded(self, vectors: str) -> tuple[str, str]:
        """Bytes, and each vector's own scale. With one for the batch, a few outliers would blur the rest."""
        highest, lowest = (self.node(each, vectors, axes=[-1]) for each in ("ReduceMax", "ReduceMin"))
        scales = self.node("Max", highest, self.node("Neg", lowest), torch.tensor(1e-12))
        return self.node("QuantizeLinear", self.node("Div", vectors, scales), *_BYTES), scales

    def product(self, rounded: tuple[str, str], layer: nn.Linear) -> str:
        """The layer's output, less its bias. Each output unit has a scale of its own."""
        (vectors, scales), (step, zero) = rounded, _BYTES
        steps = layer.weight.abs().amax(1).clamp_min(1e-12) / self.largest
        weights = (layer.weight.T / steps).round().to(torch.int8)
        return self.node(
            "Mul", self.node("MatMulIntegerToFloat", vectors, weights, step, steps, zero), scales
        )

    def residual(self, skipped: str, inputs: str, dense: nn.Linear, norm: nn.LayerNorm) -> str:
        added = self.node("Add", self.product(self.rounded(inputs), dense), dense.bias)
        total = self.node("Add", added, skipped)
        return self.node("LayerNormalization", total, norm.weight, norm.bias, epsilon=norm.eps)
