from itertools import islice

from hypothesis import given
from hypothesis import strategies as st

from sigma_net.llm.answer import VERDICTS, Answers, Spelling, slots_of
from sigma_net.llm.corpus.generator import generate
from sigma_net.llm.intent import Instruction, Intent
from sigma_net.llm.tags import KINDS, ROLES, phrases_of
from sigma_net.llm.words import compass_of

EXAMPLES = list(islice(generate(5), 1500))


class Pieces:
    """A tokenizer that cuts words into threes, so that one word's tokens may begin another's."""

    eos_token_id = 0

    def __init__(self):
        self.known = {}

    def convert_tokens_to_ids(self, piece):
        return self.known.setdefault(piece, len(self.known) + 1)

    def encode(self, word, add_special_tokens):
        marked = f"_{word}"
        return [self.convert_tokens_to_ids(marked[i : i + 3]) for i in range(0, len(marked), 3)]


SPELLING = Spelling(Pieces())


def test_the_text_is_repeatable_and_varied():
    assert list(islice(generate(5), 50)) == EXAMPLES[:50]
    assert len({example.words for example in EXAMPLES}) > 0.98 * len(EXAMPLES)
    assert len({word for example in EXAMPLES for word in example.words}) > 2000
    assert {example.kind for example in EXAMPLES} == set(KINDS)
    assert {tag.role for example in EXAMPLES for tag in example.tags} == set(ROLES)


def test_the_labels_make_sense():
    for example in EXAMPLES:
        for role, names in phrases_of(example.words, example.tags):
            assert role != "Head" or compass_of(names[0]), example
            assert role not in ("Left", "Right") or names == (role.lower(),), example


@given(st.sampled_from(EXAMPLES), st.randoms(use_true_random=True))
def test_format_1_decodes_only_valid_intents(example, rng):
    answers = Answers(example.words, SPELLING)
    while not answers.finished:
        answers.choose(rng.choice(answers.next_tokens()))
    words = answers.finished
    intent = Intent(words[0]) if words[0] in VERDICTS else Intent.from_slots(slots_of(words))
    intent.check(Instruction("", example.words))
