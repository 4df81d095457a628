"""The words for a probability that F is above its reference point."""

JUDGEMENTS = (  # each with the least probability at which it is given
    (0.95, "too high"),
    (0.75, "probably too high"),
    (0.25, "too close to call"),
    (0.05, "probably not too high"),
    (0.0, "not too high"),
)


def judgement(probability: float) -> str:
    return next(words for least, words in JUDGEMENTS if probability >= least)


def probability_in_words(probability: float) -> str:
    """Draws cannot show that anything is certain."""
    if probability > 0.99:
        return "over 0.99"
    return "under 0.01" if probability < 0.01 else f"{probability:.2f}"
