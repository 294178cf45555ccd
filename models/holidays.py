"""The days that a holiday setting stands for."""

from contextlib import suppress
from datetime import date
from functools import cache

from ..errors import HurstwatchError

YEARS = range(2000, 2061)


@cache
def holidays_of(name: str) -> tuple[date, ...]:
    """The public holidays of a country or of one of its regions, by ISO 3166 code, or a single date.

    >>> date(2026, 1, 6) in holidays_of("DE-BY"), date(2026, 1, 6) in holidays_of("DE"), holidays_of("2026-12-24")
    (True, False, (datetime.date(2026, 12, 24),))
    """
    with suppress(ValueError):
        return (date.fromisoformat(name),)
    from holidays import country_holidays

    country, _, region = name.upper().partition("-")
    try:
        return tuple(country_holidays(country, subdiv=region or None, years=YEARS))
    except (NotImplementedError, TypeError):
        raise HurstwatchError(
            f'unknown holidays {name!r}: expected a country such as "DE", a region such as "US-CA", or a date'
        ) from None
