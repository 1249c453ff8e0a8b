"""Any Hugging Face encoder, with subwords pooled to words."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor, nn

from semsyn.errors import SemsynError
from semsyn.nn.dropout import Dropout, replace_dropouts
from semsyn.nn.encoder import Encoder, Forms
from semsyn.nn.spelling import Spelling
from semsyn.nn.subwords import SHAPES, Subwords

_SUBFOLDER = "tokenizer"
_LONGEST_WINDOW = 512
_SHAPE_SCALE = 0.1  # shapes learn at the scorers' rate, but are added to small pretrained vectors
_MIX_SCALE = 5.0  # lets the few mixing weights move within a short run


class TransformerEncoder(Encoder):
    """A learnt mix of all layers, averaged over each word's pieces, beside the word's spelling.

    Each piece is also told its word's capitalisation, which an uncased tokenizer throws away.
    """

    kind = "transformer"

    def __init__(
        self, network: Any, tokenizer: Any, *, name: str, window: int, spelling_size: int, dropout: float
    ) -> None:
        super().__init__()
        self.settings = {"name": name, "window": window, "spelling_size": spelling_size, "dropout": dropout}
        self.architecture = network.config
        self.network = network.get_encoder() if network.config.is_encoder_decoder else network
        if getattr(self.network, "pooler", None) is not None:
            self.network.pooler = None
        replace_dropouts(self.network)
        self.subwords = Subwords(tokenizer, window)
        self.size = network.config.hidden_size + spelling_size
        self.shapes = nn.Embedding(SHAPES, self.network.get_input_embeddings().embedding_dim)
        nn.init.zeros_(self.shapes.weight)
        self.mix = nn.Parameter(torch.linspace(-0.5, 0, network.config.num_hidden_layers + 1))
        self.norm = nn.LayerNorm(network.config.hidden_size)
        self.spelling = Spelling(spelling_size)
        self.dropout = Dropout(dropout)

    @classmethod
    def create(
        cls,
        sentences: Iterable[Forms],
        *,
        name: str,
        window: int | None,
        freeze_embeddings: bool,
        gradient_checkpointing: bool,
        **settings: Any,
    ) -> Self:
        from transformers import AutoConfig, AutoModel, AutoTokenizer

        try:
            architecture = AutoConfig.from_pretrained(name)
            if hasattr(architecture, "attention_probs_dropout_prob"):
                architecture.attention_probs_dropout_prob = 0.0  # it rules out fused attention on a CPU
            tokenizer = AutoTokenizer.from_pretrained(name, add_prefix_space=True)
            network = AutoModel.from_pretrained(name, config=architecture, dtype=torch.float32)
        except (OSError, ValueError) as error:
            raise SemsynError(f"cannot load the encoder {name!r}: {str(error).splitlines()[0]}") from error
        # RoBERTa's position table spends two rows on padding.
        table = getattr(architecture, "max_position_embeddings", _LONGEST_WINDOW + 2) - 2
        window = min(window or _LONGEST_WINDOW, table, tokenizer.model_max_length)
        encoder = cls(network, tokenizer, name=name, window=window, **settings)
        encoder.ready_to_train(freeze_embeddings, gradient_checkpointing)
        return encoder

    def ready_to_train(self, freeze_embeddings: bool, gradient_checkpointing: bool) -> None:
        self.train()
        self.network.get_input_embeddings().requires_grad_(not freeze_embeddings)
        if gradient_checkpointing:
            self.network.gradient_checkpointing_enable({"use_reentrant": False})

    def prepare(self, sentences: Sequence[Forms]) -> dict[str, Tensor]:
        return {**self.subwords.prepare(sentences), **Spelling.prepare(sentences)}

    def positions(self, sentences: Sequence[Forms]) -> list[int]:
        return [sum(len(self.subwords.pieces(form)) for form in forms) for forms in sentences]

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        pieces = self.network.get_input_embeddings()(inputs["pieces"])
        layers = self.network(
            inputs_embeds=pieces + _SHAPE_SCALE * self.shapes(inputs["shapes"]),
            attention_mask=inputs["attended"],
            output_hidden_states=True,
        ).hidden_states
        weights = (_MIX_SCALE * self.mix).softmax(0)
        mixed = layers[0].float() * weights[0]
        for weight, layer in zip(weights[1:], layers[1:], strict=False):  # LayerDrop may skip layers
            mixed = torch.addcmul(mixed, layer.float(), weight)
        counts = inputs["counts"]
        sums = mixed.new_zeros(counts.numel() + 1, mixed.shape[-1])
        sums = sums.index_add(0, inputs["owners"].flatten(), mixed.flatten(0, 1))
        words = self.norm(sums[:-1].unflatten(0, counts.shape) / counts[..., None])
        return self.dropout(torch.cat([words, self.spelling(inputs)], -1))

    def pretrained_parameters(self) -> Iterator[nn.Parameter]:
        return self.network.parameters()

    def save(self, folder: Path) -> None:
        self.architecture.save_pretrained(folder / _SUBFOLDER)
        self.subwords.tokenizer.save_pretrained(folder / _SUBFOLDER)

    @classmethod
    def restore(cls, folder: Path, **settings: Any) -> Self:
        from transformers import AutoConfig, AutoModel, AutoTokenizer

        saved = folder / _SUBFOLDER
        if not (saved / "tokenizer_config.json").is_file():
            raise FileNotFoundError(f"{_SUBFOLDER}/tokenizer_config.json is missing")
        architecture = AutoConfig.from_pretrained(saved, local_files_only=True, trust_remote_code=False)
        tokenizer = AutoTokenizer.from_pretrained(
            saved, add_prefix_space=True, local_files_only=True, trust_remote_code=False
        )
        network = AutoModel.from_config(architecture, dtype=torch.float32, trust_remote_code=False)
        return cls(network, tokenizer, **settings)
