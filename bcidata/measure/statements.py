"""Classify a metadata statement as an answer, a placeholder or a denial (English and Chinese).

The classification uses fixed phrases. A text that matches none counts as an answer.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache

from bcidata.patterns import LazyPattern

_NOT_KNOWN = (
    r"(?:not|never) (?:yet )?(?:known|sure|specified|stated|reported|documented|decided|determined"
    r"|disclosed|filled in|written|ready)|un(?:known|clear|sure|specified|decided|disclosed)"
    r"|(?:i |we )?(?:do not|cannot) (?:know|remember|say)|"
    r"no (?:idea|comments?|answer)|no (?:information|details?)(?: available)?"
    r"|(?:information|details?) not available"
    r"|(?:暂|尚|目前)?(?:不详|未知|不清楚|不知道|不确定|不明|未定|未填写?|未说明|未注明)"
)
_LATER = (
    r"pending|t\.?b\.?[acd]|to ?do|fixme|wip|later|not yet|(?:coming )?soon|forthcoming|planned"
    r"|(?:work )?in (?:progress|preparation)|under (?:review|way|construction)"
    r"|(?:to|will) (?:follow|come|be (?:added|announced|confirmed|completed|decided|determined"
    r"|done|filled(?: in)?|provided|written|obtained|updated|supplied|described|specified))"
    r"(?: later| soon| in a (?:later|future) \w+)?|applied for"
    r"|submitted(?: to .*)?|(?:decision|outcome) pending"
    r"|(?:有|尚)?待(?:填写?|定|补充?|完善|确[认定]|更新|查|办理?|审[批核查]?|批准?|提供)"
    r"|(?:以后|稍后|后续|之后|日后)再?(?:补充?|填写?|提供|说)|后补|暂缺|暂略"
    r"|(?:正在)?(?:申请|办理|审[批核查]|整理|进行|准备|计划)中|正在(?:申请|办理|审[批核查])"
)
_FILLER = (
    r"(?:see|as|same as) (?:above|below|before|elsewhere|usual)|same|ditto|etc|test"
    r"|string|sample text|dummy|placeholder|foo|bar|foo ?bar|(?:bla+h? ?)+|abcd?|xyz"
    r"|asdf\w*|qwer\w*|lorem ipsum.*|null|nan|undefined|missing|empty|blank|n ?[./]? ?a"
    r"|(?:please )?(?:fill|insert|enter)(?: this| me)?(?: in|.* here)"
    r"|略|省略|同[上前]|见[上下]文?|测试|占位符?|空白?|缺失?|随便|请填写.*"
)
_EVASION = LazyPattern(rf"(?:still |currently )?(?:{_NOT_KNOWN}|{_LATER}|{_FILLER})")
_PLACEHOLDER_LABEL = LazyPattern(
    r"t\.?b\.?[acd]|to be (?:added|written|described)|lorem ipsum.*|待补充?|不详|略"
)
_YES = LazyPattern(r"y|yes|ok(?:ay)?|true|done|obtained|是的?|有|好的?|已(?:完成|取得|获得)")
_DONE = (
    r"(?:obtained|sought|given|granted|required|needed|necessary|available|applicable|relevant"
    r"|done|made|kept|taken|used|applied|performed|provided|collected|requested|asked|signed"
    r"|received|issued|implemented|recorded|measured|assessed|evaluated|checked|tested|described"
    r"|defined|calculated|computed|maintained|enforced|enabled|planned|possible|present|approved"
    r"|carried out|conducted|set up|in place|exists?)"
)
_SO_FAR = r"(?: (?:yet|so far|at all|at present|at this time|for now|currently|whatsoever|here))?"
_ZH_NOT = (
    r"(?:暂时?|尚|还|均|都|并|目前|从){0,3}"
    r"(?:没有?|未(?:曾|能|经)?|无(?:需|须)?|不(?:需要?|用|(?!定期)))"
)
_ZH_DO = (
    r"(?:取得|获得|获取|得到|征得|征求|签署|签订|签|申请|办理|通过|经过|进行|做|作|设置|设立|设"
    r"|建立|采取|采用|使用|实施|提供|保留|保存|启用|开展|完成|涉及|适用|必要|存在|记录|测量|评估"
    r"|获批|批准|获|对数据|对|过|任何|相关)"
)
_NONE = LazyPattern(
    rf"(?:currently |there (?:is|are|was|were) |we have )?"
    rf"(?:no|nope|none|nil|nothing|nobody|no one|never|false|absent|unavailable|waived|exempt"
    rf"|unnecessary|no need|n/a|refused|denied|rejected|does not (?:apply|exist)"
    rf"|(?:no|none|nothing|not|never)(?: (?:is|was|were|yet|been|has))* {_DONE}){_SO_FAR}"
    rf"|{_ZH_NOT}{_ZH_DO}*|否|豁免|免除?|无此项|无说明|无内容"
)

_BREAK = LazyPattern(
    r"[;:,!?()\[\]。、\n]|(?<!\bno)\.(?=\s|$)|\s[-–—]+\s|[—–]{2}"
    r"|(?=\b(?:since|because|but|although|though|however)\b|因为|由于|但|所以|因此)"
)
_REASON = LazyPattern(r"(?:since|because|as)\b|因为|由于")
_LEAD = LazyPattern(r"^(?:(?:but|and|so|however|therefore)\b|但是?|所以|因此|故)\s*")
_NEGATIVE = LazyPattern(
    r"\b(?:no(?!\.? ?\d)|not|never|none|nobody|without)\b|没|未(?!成年|来)|无|不(?!定期|同)"
)
# After something else was said, "no backup in the cloud" only narrows it.
_NARROWED = LazyPattern(r"\b(?:on|in|outside) (?!(?:this|the|our) (?:study|data|project)|place)")
# Words that may stand between a negative and what it denies.
_BETWEEN = (
    r"(?:an?|any|the|their|its|yet|been|be|being|formal|written|informed|explicit|prior|separate"
    r"|specific|special|regular|signed|official|ethics|ethical|institutional|independent|external"
    r"|data|have|has|had|get|got|obtain(?:ed)?|seek|sought|give|gave|given|sign|make|made|keep"
    r"|kept|use|need(?:ed)?|require[ds]?|ask(?:ed)?|apply|receive[d]?|collect|provided?|perform"
    r"|set up|do|for|of|to|currently|participants?|subjects?|patients?|one)"
)
_AUXILIARY = (
    r"(?:is|are|was|were|has|have|had|been|be|does|do|did|could|will|still|currently|yet|remains"
    r"|forms?|committee|board|approvals?|review|application|controls?|of (?:the )?data"
    r"|from (?:the |any )?\w+)"
)
# After "no backup", these turn the sentence to something else: "no backup has failed".
_OTHER_MATTER = LazyPattern(
    r"\b(?:withdr[ae]w\w*|revoked?|fail\w*|lost|breach\w*|leak\w*|expired?|corrupt\w*|errors?"
    r"|older|longer|beyond|other than|except|unless|until|without|commercial\w*|excluded"
    r"|parents?|outsiders?)\b"
    r"|撤[回销]|退出|失败|丢失|泄露|过期|损坏|错误|商业|除外|以外|不得"
    r"|未纳入|不纳入|禁止|排除|不能|无法访问|者不"
)


_WAIVER = LazyPattern(
    r"waive|exempt|not (?:required|needed|necessary|applicable)|unnecessary|no need|does not apply"
    r"|synthetic|simulat|animal|phantom|豁免|免除|[无不]需|无须|不适用|不涉及|合成|模拟|动物"
)
_BY_PROXY = LazyPattern(
    r"(?:parents?|guardians?|representatives?|kin)(?: \w+)? (?:signed|consented|agreed|gave)"
    r"|(?:监护人|家属|家长|代理人).{0,4}(?:签署|签字|代签|同意)"
)
_UNDONE = ("without", "refused", "declined", "failed")  # by a negative before them
_MOST_READ = 4000  # characters


def plain(text: str) -> str:
    """Lower case, half-width, without contractions and without the punctuation around it."""
    text = unicodedata.normalize("NFKC", text[:_MOST_READ]).casefold().replace("’", "'")
    text = re.sub(r"n't\b", " not", re.sub(r"\bcan't\b", "cannot", text))
    return re.sub(r"[^\S\n]+", " ", text).strip(" \n\r.。!?,;:-–—_*#~/\\'\"“”()[]【】<>…")


def is_evasion(text: str) -> bool:
    """Return whether a text only defers the answer, says that it is unknown, or is filler."""
    return bool(parts := _parts(text)) and all(map(_EVASION.fullmatch, parts))


@lru_cache(maxsize=1024)
def is_placeholder_label(text: str) -> bool:
    """Return whether a text is a placeholder that no trial label could be, such as "tbd"."""
    return bool(_PLACEHOLDER_LABEL.fullmatch(plain(text)))


def is_mark(text: str, *, code: bool = False) -> bool:
    """Return whether a text is only symbols, such as `x` or `111`. A `code` may be just `A`."""
    signs = re.sub(r"[\W_]", "", plain(text))
    if not signs.strip("x"):
        return True
    if code or not signs.isascii():
        return False
    return len(set(signs)) == 1 or "1234567890".startswith(signs)


def is_yes(text: str) -> bool:
    return bool(_YES.fullmatch(plain(text)))


def is_none(text: str) -> bool:
    """Whether a text is a bare "none", without a reason or anything else."""
    parts = _parts(text)
    bare = all(_NONE.fullmatch(part) or _EVASION.fullmatch(part) for part in parts)
    return bare and any(map(_NONE.fullmatch, parts))


def is_waiver(text: str) -> bool:
    """Whether a text says that something is not needed, rather than that it is lacking."""
    return bool(_WAIVER.search(plain(text)))


def has_phrase(text: str, phrases: Sequence[str]) -> bool:
    """Whether a part of a text is, as a whole, one of the patterns in `phrases`."""
    return any(re.fullmatch(phrase, part) for part in _parts(text) for phrase in phrases)


def reports_none(text: str) -> bool:
    """Whether a statement of metrics says that there are none, and gives no figure."""
    none = re.search(r"^none\b|none$|未报告", plain(text)) or denies(text, "metric|指标")
    return bool(none) and not re.search(r"\d", text)


def denies(text: str, subject: str | None) -> bool:
    """Whether a text says that there is none, or none yet, of what the pattern `subject` names.

    A part that affirms it outweighs one that denies it: "Nightly backups; no backup on laptops".
    """
    parts = _parts(text)
    if not parts:
        return False
    opens_with_none = bool(_NONE.fullmatch(parts[0]) or re.fullmatch(_LATER, parts[0]))
    if subject is None:
        return opens_with_none
    named = re.compile(subject)
    denied, affirmed = opens_with_none, False
    for part, following in zip(parts, [*parts[1:], ""], strict=True):
        if (found := _denial(part, subject)) and not _is_cancelled(found):
            denied = denied or part == parts[0] or not _NARROWED.search(part)
        elif not named.search(part):
            affirmed = affirmed or bool(_BY_PROXY.search(part) and not _NEGATIVE.search(part))
        elif _NONE.fullmatch(following) or re.fullmatch(_LATER, following):  # "Backup: none"
            denied = True
        elif not _REASON.match(part) and not _NEGATIVE.search(part):
            affirmed = True
    return denied and not affirmed


def _is_cancelled(denial: re.Match[str]) -> bool:
    """Return whether the context cancels a denial: "nobody was recorded without consent"."""
    before, after = denial.string[: denial.start()], denial.string[denial.end() :]
    doubled = denial[0].startswith(_UNDONE) and _NEGATIVE.search(before)
    return bool(doubled or _OTHER_MATTER.search(f"{before} {after}"))


@lru_cache(maxsize=256)
def _parts(text: str) -> list[str]:
    parts = (_LEAD.sub("", part.strip()).strip(" .\r") for part in _BREAK.split(plain(text)))
    return [part for part in parts if part]


def _denial(part: str, subject: str) -> re.Match[str] | None:
    """The patterns are slow to compile, and that for no subject finds whatever the others do."""
    return _denials("").search(part) and _denials(subject).search(part)


@cache
def _denials(subject: str) -> re.Pattern[str]:
    """Each starts or ends with the subject."""
    it = rf"(?:{subject})"
    denials = (
        rf"\b(?:no|not|never|none|nobody|nothing(?: is| was)?|neither|nor|without|lacks?|lacking"
        rf"|(?:refused|declined|failed) to|(?:unknown|unclear|not known) (?:whether|if)"
        rf"|awaiting|waiting|pending|waive[dr])(?: {_BETWEEN}){{0,6}} {it}",
        rf"\b(?:(?:plan|intend|hope|have yet)s? to|will (?:seek|obtain|apply|add|set up)"
        rf"|(?:applied|applying) for)(?: {_BETWEEN}){{0,4}} {it}",
        rf"{it}\w*(?: {_AUXILIARY}){{0,6}} (?:(?:not|never)(?: yet| been| be)* {_DONE}"
        rf"|(?:{_LATER}|none|waived|refused|denied|rejected|absent|missing|unknown|unnecessary"
        rf"|unavailable)(?:$| by | for | as | from ))",
        rf"\bun-?{it}",
        rf"(?:{_ZH_NOT}|缺少|缺乏|免除|豁免|免|正在|拟|计划|待){_ZH_DO}*"
        rf"(?:被试|受试者|参与者|患者|的|书面|知情|数据|正式|定期|独立|访问)*{it}",
        rf"{it}(?:书|委员会|审[批查核]|批件|申请|措施|处理|工作|手续)*"
        rf"(?:{_ZH_NOT}{_ZH_DO}*|[尚仍还]?在?(?:{_LATER})|[已被]?(?:豁免|免除)|缺失)$",
    )
    return re.compile("|".join(denials))
