"""What a model judges is right for most inputs of a family, and not for each."""

import traceback
from itertools import product


def mostly(share, /, **inputs):
    """Makes one test of a check: it must pass for this share of all combinations of the inputs.

    An input that is a function is called for each combination anew. A share below 0.9 marks a limit of the default
    model, which the model card names, and keeps it from getting worse.
    """

    def wrap(check):
        def test():
            combinations, failures = list(product(*inputs.values())), []
            for combination in combinations:
                made = [each() if callable(each) else each for each in combination]
                try:
                    check(**dict(zip(inputs, made, strict=True)))
                except (AssertionError, ValueError) as error:
                    line = traceback.extract_tb(error.__traceback__)[1].lineno
                    shown = [getattr(each, "args", each) for each in combination]
                    failures.append(f"{shown}, line {line}: {str(error).splitlines()[0][:150]}")
            passed = len(combinations) - len(failures)
            print(f"{check.__name__}: {passed} of {len(combinations)}", *failures, sep="\n  ")
            assert passed >= share * len(combinations)

        return test

    return wrap
