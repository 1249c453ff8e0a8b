"""Any Hugging Face encoder, with subwords pooled to words."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import torch
from pydantic import Field
from torch import Tensor, nn

from semsyn.compute.heap import without_onednn
from semsyn.compute.precision import lower_precision
from semsyn.core import Count, Natural, Rate, Settings
from semsyn.data.sentence import Sentence
from semsyn.errors import SemsynError
from semsyn.nn import lora
from semsyn.nn.dropout import Dropout, replace_dropouts
from semsyn.nn.encoder import Encoder, Forms, word_forms
from semsyn.nn.pretrained import explained, load_pretrained, load_saved
from semsyn.nn.quantised import QuantisedLayers, can_be_quantised, require_runtime
from semsyn.nn.spelling import Spelling
from semsyn.nn.standalone import load_standalone, require_plain_bert
from semsyn.nn.subwords import SHAPES, Subwords

logger = logging.getLogger(__name__)

_SUBFOLDER = "tokenizer"
_LONGEST_WINDOW = 512
_SHAPE_SCALE = 0.1  # shapes learn at the scorers' rate, but are added to small pretrained vectors
_MIX_SCALE = 5.0  # lets the few mixing weights move within a short run
_PROBE = [["a", "b"], ["in", "a", "longer", "line", ",", "words", "follow"], ["a"]]


class TransformerSettings(Settings):
    section = "encoder"

    name: str
    window: Annotated[int, Field(ge=16), "at least 16"] | None = None
    layers: Count | None = None
    lora_rank: Natural = 0
    spelling_size: Count = 64
    dropout: Rate = 0.1
    network_dropout: Rate | None = None
    freeze_embeddings: bool = True
    gradient_checkpointing: bool = False
    language: str | None = None
    use_kernels: bool = False
    standalone: bool = False


class NetworkOutline(NamedTuple):
    """What a trial run has shown of a network. Architectures agree on no way to ask."""

    window: int
    hidden_size: int
    layers: int  # that have a vector for each piece
    takes_vectors: bool  # in place of the pieces' numbers, with the same result


class TransformerEncoder(Encoder):
    """A pretrained network from Hugging Face, with its subwords pooled to words.

    A word's vector is a learnt mix of all layers (Peters et al., 2018), averaged over the word's pieces,
    beside a vector of its spelling. Each piece is also told its word's capitalisation, which an uncased
    tokenizer throws away. Make one with `create`.

    Example:
        >>> import tempfile
        >>> from transformers import BertConfig, BertModel, BertTokenizer
        >>> from semsyn.nn import TransformerEncoder
        >>> pieces = {piece: number for number, piece in enumerate("[PAD] [UNK] [CLS] [SEP] a b".split())}
        >>> tiny = BertConfig(vocab_size=8, hidden_size=12, num_hidden_layers=1, intermediate_size=8)
        >>> with tempfile.TemporaryDirectory() as folder:  # stands for a name such as "roberta-base"
        ...     _ = BertModel(tiny).save_pretrained(folder), BertTokenizer(pieces).save_pretrained(folder)
        ...     encoder = TransformerEncoder.create(name=folder, spelling_size=4)
        >>> encoder(encoder.prepare([["a", "b"]])).shape
        torch.Size([1, 2, 16])
    """

    kind = "transformer"
    settings_class = TransformerSettings

    def __init__(
        self, network: Any, tokenizer: Any, settings: TransformerSettings, outline: NetworkOutline
    ) -> None:
        super().__init__()
        self.settings, self.outline, self.architecture = settings, outline, network.config
        self.network = _encoder_of(network)
        replace_dropouts(self.network, settings.network_dropout)
        self.subwords = Subwords(tokenizer, outline.window)
        self.size = outline.hidden_size + settings.spelling_size
        if outline.takes_vectors:
            self.shapes = nn.Embedding(SHAPES, self.network.get_input_embeddings().embedding_dim)
            nn.init.zeros_(self.shapes.weight)
        self.mix = nn.Parameter(torch.linspace(-0.5, 0, outline.layers))
        self.norm = nn.LayerNorm(outline.hidden_size)
        self.spelling = Spelling(settings.spelling_size)
        self.dropout = Dropout(settings.dropout)
        self._fast = False
        self._quantised: QuantisedLayers | None = None

    @classmethod
    def create(cls, sentences: Iterable[Sentence | Forms] = (), **settings: Any) -> Self:
        """Load a pretrained network, and try it on a few words so that one which cannot serve is refused.

        Args:
            sentences: Not read, since the tokenizer brings its own vocabulary.
            **settings: The keys of `conf/encoder/minilm.yaml`. Only `name`, a name on the Hugging Face Hub
                or a folder, has no default.
        """
        chosen = TransformerSettings(**settings)
        network, tokenizer = load_pretrained(
            chosen.name, chosen.language, chosen.use_kernels, layers=chosen.layers
        )
        if chosen.standalone:
            require_plain_bert(network, tokenizer)
        with explained(f"{chosen.name!r} ({network.config.model_type}) cannot encode words"):
            encoder = cls(network, tokenizer, chosen, _outline(network, tokenizer, chosen.window))
            encoder._try_out()
        encoder.ready_to_train(chosen.freeze_embeddings, chosen.gradient_checkpointing, chosen.lora_rank)
        return encoder

    @torch.no_grad()
    def _try_out(self) -> None:
        self.eval()
        alone, padded, shorter = (self(self.prepare(each))[0, 0] for each in (_PROBE[:1], _PROBE, _PROBE[2:]))
        if not alone.isfinite().all():
            raise SemsynError("its vectors are not finite")
        if not torch.allclose(alone, padded, atol=1e-3):
            logger.warning("This encoder sees padding, so an analysis may depend on its batch.")
        elif torch.allclose(alone, shorter, atol=1e-6, rtol=0):
            logger.warning("This encoder does not see the words after a word, which costs accuracy.")

    def ready_to_train(
        self, freeze_embeddings: bool, gradient_checkpointing: bool, lora_rank: int = 0
    ) -> None:
        self.train()
        if lora_rank:
            lora.add_adapters(self.network, lora_rank)
        if (table := _embeddings(self.network)) is not None:
            table.requires_grad_(not freeze_embeddings)
        if gradient_checkpointing:
            with explained("encoder.gradient_checkpointing must be false"):
                self.network.gradient_checkpointing_enable({"use_reentrant": False})

    def tensorize(self, sentences: Sequence[Forms]) -> dict[str, Tensor]:
        return {**self.subwords.prepare(sentences), **Spelling.prepare(sentences)}

    def positions(self, sentences: Iterable[Sentence | Forms]) -> list[int]:
        return [sum(len(self.subwords.pieces(form)) for form in forms) for forms in word_forms(sentences)]

    def forward(self, inputs: dict[str, Tensor]) -> Tensor:
        shapes = _SHAPE_SCALE * self.shapes(inputs["shapes"]) if self.outline.takes_vectors else None
        layers = self._states(inputs, shapes)
        weights = (_MIX_SCALE * self.mix).softmax(0)
        mixed = layers[0].float() * weights[0]
        for weight, layer in zip(weights[1:], layers[1:], strict=False):  # LayerDrop may skip layers
            mixed = torch.addcmul(mixed, layer.float(), weight)
        counts = inputs["counts"]
        sums = mixed.new_zeros(counts.numel() + 1, mixed.shape[-1])
        sums = sums.index_add(0, inputs["owners"].flatten(), mixed.flatten(0, 1))
        words = self.norm(sums[:-1].unflatten(0, counts.shape) / counts[..., None])
        return self.dropout(torch.cat([words, self.spelling(inputs)], -1))

    def _states(self, inputs: dict[str, Tensor], shapes: Tensor | None) -> list[Tensor]:
        pieces, fast = inputs["pieces"], self._fast and not (self.training or torch.is_grad_enabled())
        if fast and pieces.is_cpu and shapes is not None and can_be_quantised(self.network):
            if self._quantised is None or self._quantised.process != os.getpid():
                self._quantised = QuantisedLayers(self.network)
            vectors = self.network.get_input_embeddings()(pieces) + shapes
            embedded = self.network.embeddings(input_ids=None, inputs_embeds=vectors)
            return [embedded, *self._quantised(embedded, inputs["attended"])]
        self._quantised = None  # The weights may be about to change.
        with lower_precision(pieces.device) if fast and pieces.is_cuda else without_onednn():
            return _layers(self.network, inputs, shapes, self.outline.hidden_size)

    def speed_up(self) -> bool:
        self._fast, device = True, self.mix.device
        if device.type == "cpu" and self.outline.takes_vectors and can_be_quantised(self.network):
            require_runtime()
            return True
        return device.type == "cuda"

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_quantised": None}  # which cannot be pickled or copied

    def pretrained_parameters(self) -> Iterator[nn.Parameter]:
        return self.network.parameters()

    def export(self, folder: Path) -> dict[str, Any]:
        self.architecture.save_pretrained(folder / _SUBFOLDER)
        self.subwords.tokenizer.save_pretrained(folder / _SUBFOLDER)
        if getattr(self.network, "_auto_class", None):  # a repository's own code goes with its weights
            from transformers.dynamic_module_utils import custom_object_save

            custom_object_save(self.network, folder / _SUBFOLDER)
        kept = {"name", "spelling_size", "dropout", "network_dropout", "standalone"}
        return self.settings.model_dump(include=kept) | self.outline._asdict()

    @classmethod
    def restore(cls, folder: Path, settings: dict[str, Any]) -> Self:
        network: Any
        network, tokenizer = (load_standalone if settings.get("standalone") else load_saved)(
            folder / _SUBFOLDER
        )
        if "layers" not in settings:  # a folder of the first release
            layers, size = network.config.num_hidden_layers + 1, network.config.hidden_size
            settings |= {"layers": layers, "hidden_size": size, "takes_vectors": True}
        outline = NetworkOutline(*(settings.pop(name) for name in NetworkOutline._fields))
        return cls(network, tokenizer, TransformerSettings(**settings), outline)

    def rewrite_saved(self, state: dict[str, Tensor], prefix: str) -> None:
        """`save_weights` calls this, so that a folder holds a plain network and needs no peft."""
        lora.merge_adapters(self.network, state, f"{prefix}network.")

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        """Versions of transformers disagree on which constant buffers belong among the weights."""
        self._quantised = None
        prefix_inside, ours = f"{prefix}network.", self.network.state_dict()
        constant = {name for name, _ in self.network.named_buffers()} - ours.keys()
        for key in [key for key in state if key.startswith(prefix_inside)]:
            if key.removeprefix(prefix_inside) in constant or key.endswith(".position_ids"):
                del state[key]
        state |= {prefix_inside + name: each for name, each in ours.items() if name.endswith(".position_ids")}
        super()._load_from_state_dict(state, prefix, *rest)


def _encoder_of(network: Any) -> Any:
    """The network without its decoder and its pooler, whose weights would never learn."""
    network = network.get_encoder() if network.config.is_encoder_decoder else network
    if getattr(network, "pooler", None) is not None:
        network.pooler = nn.Identity()
    return network


def _embeddings(network: Any) -> Any:
    """The table of piece vectors; None for a network that has none, as CANINE hashes characters."""
    with suppress(NotImplementedError, AttributeError):
        table = network.get_input_embeddings()
        return table if hasattr(table, "embedding_dim") else None
    return None


def _layers(network: Any, inputs: dict[str, Tensor], added: Tensor | None, size: int | None) -> list[Tensor]:
    """The hidden states [window, place, size] that have a vector for each piece."""
    pieces = inputs["pieces"]
    given = {"input_ids": pieces}
    if added is not None:
        given = {"inputs_embeds": network.get_input_embeddings()(pieces) + added}
    states = network(**given, attention_mask=inputs["attended"].long(), output_hidden_states=True)
    return [
        each[:, : pieces.shape[1]]  # some networks pad to whole blocks
        for each in states.hidden_states
        if isinstance(each, Tensor) and each.dim() == 3 and each.shape[1] >= pieces.shape[1]
        if size in (None, each.shape[2])
    ]


@torch.no_grad()
def _outline(network: Any, tokenizer: Any, asked_window: int | None) -> NetworkOutline:
    # RoBERTa's position table spends two rows on padding. XLNet has no table, and says -1.
    rows = getattr(network.config.get_text_config(), "max_position_embeddings", None) or -1
    window = min(asked_window or _LONGEST_WINDOW, tokenizer.model_max_length)
    window = min(window, rows - 2) if rows > 0 else window
    network = _encoder_of(network).eval()
    if len(tokenizer) <= len(set(tokenizer.all_special_tokens)) + 1:
        raise SemsynError("its tokenizer has no vocabulary; are the tokenizer's files missing?")
    if (table := _embeddings(network)) is not None and tokenizer.vocab_size > len(table.weight):
        raise SemsynError(f"its tokenizer has {tokenizer.vocab_size} pieces, its network {len(table.weight)}")
    inputs = Subwords(tokenizer, window).prepare(_PROBE[1:2])
    size = max(each.shape[2] for each in _layers(network, inputs, None, None))
    layers, takes_vectors = _layers(network, inputs, None, size), False
    with suppress(Exception):  # a network that refuses vectors is given numbers
        again = _layers(network, inputs, torch.zeros(table.embedding_dim), size)
        takes_vectors = torch.allclose(torch.stack(layers), torch.stack(again), atol=1e-4, rtol=1e-4)
    return NetworkOutline(window, size, len(layers), takes_vectors)
