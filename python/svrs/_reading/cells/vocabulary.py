"""What column names mean, in the languages that price sites export."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache


class Role(IntEnum):
    """What a column holds, going by its name. The reader prefers the lowest."""

    ADJUSTED = 0
    CLOSE = 1
    LAST = 2
    PRICE = 3
    RETURN = 4
    VALUE = 5
    UNKNOWN = 6
    OTHER_PRICE = 7
    PREVIOUS = 8
    CHANGE = 9
    NOT_A_SERIES = 10


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """Lower-case words without accents or punctuation: 'AAPL.AdjClose' is 'aapl adj close'."""
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+|%", unicodedata.normalize("NFC", plain).casefold()))


def key(name: str) -> str:
    """A form in which 'Adj Close', 'adj_close' and 'ADJCLOSE' are equal."""
    return fold(name).replace(" ", "")


_FOREIGN_WORDS: list[str] = []


def _any_of(words: str) -> re.Pattern[str]:
    """Match whole words, except in scripts that have no spaces between them."""
    _FOREIGN_WORDS.extend(word for word in words.split() if not word.isascii())
    patterns = [
        word if ord(word[0]) >= 0x3000 else rf"(?<![^\W\d]){word}(?![^\W\d])"
        for word in map(fold, words.split())
    ]
    return re.compile("|".join(patterns))


_DATE = _any_of(
    "date dates datetime timestamp time day month week period datum data fecha dato tarih zeit "
    "year tradedate caldt dt ds unix epoch дата 日期 时间 時間 日付 年月日 날짜 일자"
)
_ADJUSTED = _any_of(
    "adj adjusted adjclose adjustedclose ajustado ajusté bereinigt 复权 復權 調整後 수정"
)
_CLOSE = _any_of(
    "close closing closeprice settle settlement zamknięcie schluss schlusskurs clôture cierre "
    "fechamento chiusura slot slotkoers закрытие закрытия 收盘 收盤 收市 終値 종가"
)
_LAST = _any_of("last zuletzt letzter dernier último laatste ostatnio şimdi")
_PRICE = _any_of(
    "price prices nav kurs preis prix cours precio preço prezzo koers cena цена курс "
    "价格 價格 净值 価格 基準価額"
)
_RETURN = _any_of(
    "return returns ret rets logret logreturn logreturns rendite rendement retorno rendimiento "
    "rendimento доходность 收益率 回报率 報酬率 収益率 수익률"
)
_VALUE = _any_of("value wert valeur valor")
_PREVIOUS = _any_of("prev previous pre preclose prevclose 前收 昨收")
_OTHER_PRICE = _any_of(
    "open opening high low bid ask vwap otwarcie najwyższy najniższy eröffnung erster hoch tief "
    "ouverture apertura abertura máximo mínimo открытие 开盘 開盤 最高 最低 始値 高値 安値 시가 "
    "고가 저가"
)
_CHANGE = _any_of("change chg pct % var variation veränderung zmiana 涨跌 漲跌 前日比")
_IDENTIFIER = _any_of("ticker symbol code id permno isin secid 代码 代碼 コード")
_NOT_A_SERIES = _any_of(
    "volume vol turnover dividend dividends split splits factor openint rownames unnamed year "
    "wolumen volumen umsatz объем 成交 换手 因子 出来高 거래량"
)
_LEVEL = _any_of("index cumulative cum")
_TOTAL = _any_of("total totals sum average mean count summe gesamt итого 合计 总计 合計")
# The first that matches counts, so that 'Previous close' and 'Adj open' are not closes.
_ROLES = (
    *((Role.CHANGE, _CHANGE), (Role.PREVIOUS, _PREVIOUS), (Role.OTHER_PRICE, _OTHER_PRICE)),
    *((Role.ADJUSTED, _ADJUSTED), (Role.CLOSE, _CLOSE), (Role.LAST, _LAST)),
    *((Role.PRICE, _PRICE), (Role.VALUE, _VALUE)),
)


def role(name: str) -> Role:
    words = fold(name)
    if is_log_price(name):
        return Role.OTHER_PRICE
    if _ADJUSTED.search(words) and _CLOSE.search(words):
        words = re.sub(r"\b(split|dividend)s?\b", "", words)  # what it is adjusted for
    elif words == "adj":
        return Role.UNKNOWN  # as often a factor as a price
    if _NOT_A_SERIES.search(words) or is_identifier(name):
        return Role.NOT_A_SERIES
    if _RETURN.search(words):
        return Role.UNKNOWN if _LEVEL.search(words) else Role.RETURN
    return next((found for found, pattern in _ROLES if pattern.search(words)), Role.UNKNOWN)


def is_log_price(name: str) -> bool:
    words = fold(name)
    priced = _PRICE.search(words) or _CLOSE.search(words)
    return bool(priced and re.search(r"\b(log|ln)\b", words) and not _RETURN.search(words))


def names_its_series(name: str) -> bool:
    """Whether a name says more than its role, as 'Gold price' does and 'Price (USD)' does not."""
    rest = fold(re.sub(r"[(\[].*", "", name))
    for pattern in (_PRICE, _RETURN, _VALUE):
        rest = pattern.sub("", rest)
    return bool(set(rest.split()) - {"log", "daily", "obs", "%", "usd", "eur"})


def is_date_name(name: str) -> bool:
    """True for 'Trade date' and 'Open time', but not for '1 day return'."""
    words = fold(name).split()
    if not words or re.search(r"\d", name) or _RETURN.search(fold(name)):
        return False
    return bool(_DATE.search(words[-1]) or (_DATE.search(words[0]) and role(name) == Role.UNKNOWN))


def is_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.search(fold(name)))


def is_total(cell: str) -> bool:
    return bool(_TOTAL.match(fold(cell)))


def count_foreign_words(text: str) -> int:
    """How many known words outside ASCII a text has: evidence that it was decoded rightly."""
    lower = text.lower()
    return sum(word in lower for word in _FOREIGN_WORDS)
