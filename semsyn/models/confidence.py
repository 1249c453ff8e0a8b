"""Where a prediction's probabilities are written: MISC for a word's, comments for a sentence's."""

from semsyn.data.sentence import Sentence, Word

HEAD, LABEL, ROLES = "HeadProb", "LabelProb", "RoleProbs"
TREE, RANK = "tree_prob", "rank"


def note(word: Word, key: str, value: str) -> None:
    word.misc = f"{word.misc}|{key}={value}" if word.misc else f"{key}={value}"


def notes(word: Word) -> dict[str, str]:
    return {key: value for key, _, value in (item.partition("=") for item in (word.misc or "").split("|"))}


def forget_confidences(sentence: Sentence) -> None:
    """Remove an earlier prediction's probabilities, which do not describe the next one."""
    for word in sentence.words:
        if word.misc and "Prob" in word.misc:
            items = [item for item in word.misc.split("|") if item.split("=")[0] not in (HEAD, LABEL, ROLES)]
            word.misc = "|".join(items) or None
    if sentence.comment(TREE) is not None:
        ours = (f"# {TREE} = ", f"# {RANK} = ")
        sentence.comments = [line for line in sentence.comments if not line.startswith(ours)]
