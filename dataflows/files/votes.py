"""What holds for a whole file, such as its decimal mark, while the file is read a piece at a time."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from ...errors import HurstwatchError

T = TypeVar("T")


class Votes:
    """Each piece votes on a question, and goes by the count so far.

    Where the whole file answers otherwise, which is rare, it is read again with the counts of the `earlier` reading.
    """

    def __init__(self, earlier: "Votes | None" = None) -> None:
        self._earlier = earlier._votes if earlier else {}
        self._votes: Counter[Hashable] = Counter()
        self._answers: dict[Hashable, set[int]] = defaultdict(set)
        self._refusals: dict[Hashable, Callable[[], str | None]] = {}
        self._first_answers: dict[Hashable, Any] = {}
        self._noted: set[Hashable] = set()
        self.latest_local: dict[tuple[int, float], float] = {}  # see `times._from_local`
        self.needs_whole = False  # something that is out of time order can only be judged in one piece

    def vote(self, question: Hashable, votes: int) -> int:
        """Add votes, which are negative for no. The answer is 1, -1, or 0 for a draw."""
        self._votes[question] += int(votes)
        answer = _sign(self._earlier.get(question, self._votes[question]))
        self._answers[question].add(answer)
        return answer

    def majority(self, question: Hashable, votes: int) -> bool:
        """As `vote`, where a draw is a no."""
        return self.vote(question, 2 * votes - self.is_first(question)) > 0

    def anywhere(self, question: Hashable, here: object) -> bool:
        return self.majority(question, bool(here))

    def as_at_first(self, question: Hashable, answer: T) -> T:
        """The answer that the first piece gave."""
        return self._first_answers.setdefault(question, answer)

    def is_first(self, note: Hashable) -> bool:
        """For warnings that are given once for a file."""
        first = note not in self._noted
        self._noted.add(note)
        return first

    def refuse(self, message: str) -> None:
        """Refuse the file, unless a later piece changes an answer."""
        self.refuse_if(None, lambda: message)

    def refuse_if(self, cause: Hashable, verdict: Callable[[], str | None]) -> None:
        """`verdict` is asked at the end of the file. Only the first for each cause is kept."""
        self._refusals.setdefault(cause, verdict)

    @property
    def consistent(self) -> bool:
        """Whether every piece was read as the whole file says."""
        return all(answers == {_sign(self._votes[question])} for question, answers in self._answers.items())

    def conclude(self) -> None:
        for verdict in self._refusals.values():
            if message := verdict():
                raise HurstwatchError(message)


def _sign(number: int) -> int:
    return (number > 0) - (number < 0)
