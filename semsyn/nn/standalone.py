"""A saved BERT network and its tokenizer without transformers, whose import takes longer than all the rest.

They offer only what `TransformerEncoder` asks of transformers' classes, and read and write the same files.
"""

import json
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import torch
from tokenizers import Tokenizer
from torch import Tensor, nn
from torch.nn.functional import gelu, scaled_dot_product_attention

from semsyn.errors import SemsynError


def require_plain_bert(network: Any, tokenizer: Any) -> None:
    architecture = network.config
    if not (
        type(network).__name__ == "BertModel"
        and architecture.hidden_act == "gelu"
        and not (architecture.is_decoder or getattr(architecture, "auto_map", None))
        and tokenizer.is_fast
    ):
        raise SemsynError("encoder.standalone needs a plain BERT network, such as MiniLM")


def load_standalone(folder: Path) -> tuple["Bert", "SavedTokenizer"]:
    """The network lacks its weights."""
    return Bert(SavedConfig(**json.loads((folder / "config.json").read_bytes()))), SavedTokenizer(folder)


class SavedConfig(SimpleNamespace):
    is_encoder_decoder = False

    def save_pretrained(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        (folder / "config.json").write_text(json.dumps(vars(self), indent=2), "ascii")


class SavedTokenizer:
    def __init__(self, folder: Path) -> None:
        self.files = {
            name: (folder / name).read_bytes() for name in ("tokenizer.json", "tokenizer_config.json")
        }
        try:
            self.backend = Tokenizer.from_buffer(self.files["tokenizer.json"])
        except Exception as error:  # tokenizers raises no narrower kind
            raise ValueError(f"tokenizer.json: {error}") from error
        self.backend.no_truncation()
        self.backend.no_padding()
        names = json.loads(self.files["tokenizer_config.json"])
        self.pad_token_id, self.unk_token_id, self.mask_token_id = (
            self.backend.token_to_id(names.get(f"{kind}_token") or "") for kind in ("pad", "unk", "mask")
        )

    def __call__(
        self, words: list[str], *, add_special_tokens: bool = True, **_: bool
    ) -> dict[str, list[int]]:
        self.backend.encode_special_tokens = True  # "[SEP]" is only text. A pickle would forget that.
        cut = self.backend.encode(words, is_pretokenized=True, add_special_tokens=add_special_tokens)
        return {"input_ids": cut.ids, "special_tokens_mask": cut.special_tokens_mask}

    def save_pretrained(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).write_bytes(content)


class Bert(nn.Module):
    """Devlin et al. (2019), with transformers' names for the weights."""

    def __init__(self, config: SavedConfig) -> None:
        super().__init__()
        self.config, self.embeddings = config, _Embeddings(config)
        layers = nn.ModuleList(_Layer(config) for _ in range(config.num_hidden_layers))
        self.encoder = nn.ModuleDict({"layer": layers})

    def get_input_embeddings(self) -> nn.Embedding:
        return self.embeddings.word_embeddings

    def forward(self, inputs_embeds: Tensor, attention_mask: Tensor, **_: bool) -> SimpleNamespace:
        states, attended = [self.embeddings(inputs_embeds)], attention_mask.bool()[:, None, None]
        for layer in self.encoder["layer"].children():
            states.append(layer(states[-1], attended))
        return SimpleNamespace(hidden_states=states)


class _Embeddings(nn.Module):
    def __init__(self, config: SavedConfig) -> None:
        super().__init__()
        table = torch.zeros(config.vocab_size, config.hidden_size)  # Drawing it at random would be slow.
        self.word_embeddings = nn.Embedding.from_pretrained(table, freeze=False)
        self.position_embeddings = nn.Embedding(config.max_position_embeddings, config.hidden_size)
        self.token_type_embeddings = nn.Embedding(config.type_vocab_size, config.hidden_size)
        self.LayerNorm = nn.LayerNorm(config.hidden_size, config.layer_norm_eps)
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(self, inputs_embeds: Tensor, input_ids: None = None) -> Tensor:
        places = self.position_embeddings.weight[: inputs_embeds.shape[1]]
        return self.dropout(self.LayerNorm(inputs_embeds + self.token_type_embeddings.weight[0] + places))


class _Residual(nn.Module):
    def __init__(self, size: int, config: SavedConfig) -> None:
        super().__init__()
        self.dense = nn.Linear(size, config.hidden_size)
        self.LayerNorm = nn.LayerNorm(config.hidden_size, config.layer_norm_eps)
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(self, inputs: Tensor, skipped: Tensor) -> Tensor:
        return self.LayerNorm(self.dropout(self.dense(inputs)) + skipped)


class _Layer(nn.Module):
    def __init__(self, config: SavedConfig) -> None:
        super().__init__()
        size, self.heads = config.hidden_size, config.num_attention_heads
        projections = nn.ModuleDict({name: nn.Linear(size, size) for name in ("query", "key", "value")})
        self.attention = nn.ModuleDict({"self": projections, "output": _Residual(size, config)})
        self.intermediate = nn.ModuleDict({"dense": nn.Linear(size, config.intermediate_size)})
        self.output = _Residual(config.intermediate_size, config)

    def forward(self, states: Tensor, attended: Tensor) -> Tensor:
        query, key, value = (
            each(states).unflatten(2, (self.heads, -1)).transpose(1, 2)
            for each in self.attention["self"].children()
        )
        mixed = scaled_dot_product_attention(query, key, value, attended).transpose(1, 2).flatten(2)
        states = self.attention["output"](mixed, states)
        return self.output(gelu(self.intermediate["dense"](states)), states)
