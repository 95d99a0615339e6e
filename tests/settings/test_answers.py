"""A statement is read, not counted."""

import pytest

from bcidata.settings.fields import Answer, is_real_answer, read_answer

ETHICS, CONSENT, BACKUP = "EthicsApprovals", "BCI.Consent", "BCI.Backup"
EMPTY = [
    "x", "X.", "-", "——", "/", "。", "111", "123", "aaa", "pending", "T.B.D", "To be determined.",
    "not yet", "see above", "Lorem ipsum dolor", "I don't know", "N.A.", "null", "待补充", "不详",
    "同上", "略", "申请中", "ｘ",
]  # fmt: skip
NONE = [
    "none", "None.", "No", "nil", "not applicable", "Not available", "not done", "none so far",
    "Not required.", "There is none", "无", "无。", "（无）", "暂无", "没有", "不适用",
    "否", "未进行", "不涉及", "None, since the data are old", "无，数据已公开",
]  # fmt: skip
DENIALS = {
    ETHICS: [
        "No ethics approval was obtained.",
        "Ethical approval was not required for this pilot.",
        "The study was not reviewed by an ethics committee",
        "We did not seek IRB approval",
        "Approval is pending",
        "Ethics approval: none",
        "Applied for approval at the city hospital",
        "Approval was applied for, but not granted",
        "The study was carried out without ethics approval",
        "未经伦理委员会审批",
        "本研究无需伦理审批",
        "伦理审批正在办理中",
        "尚未获得伦理批件",
    ],
    CONSENT: [
        "no consent was obtained",
        "Participants didn't give written informed consent.",
        "Informed consent has not been obtained yet",
        "Consent was waived by the committee",
        "Recorded without consent, because consent was thought needless",
        "We failed to obtain consent",
        "Consent will be obtained later",
        "None of the participants gave consent",
        "未取得知情同意",
        "被试没有签署知情同意书",
        "知情同意书尚未签署",
        "免除知情同意",
        False,
    ],
    BACKUP: [
        "No copy is kept, since a script writes the data again.",
        "The data are not backed up.",
        "We do not make backups",
        "Backups are planned",
        "没有备份",
        "数据暂未做任何备份",
        "备份：无",
    ],
    "BCI.AccessControl": ["There is no access control", "Unrestricted", "未设置访问权限"],
    "BCI.Anonymization": ["The data were not anonymised", "Names were not removed", "未脱敏"],
    "BCI.Security": ["Not encrypted, and kept for ever.", "数据未加密"],
    "BCI.AccessLog": ["Access is not logged, since the data are open.", "不记录访问日志"],
    "BCI.ThirdPartyTesting": ["No third party has seen the data", "未经第三方测试"],
    "BCI.SignalToNoise": ["The SNR was not measured"],
    "License": ["No licence"],
}
ANSWERS = {
    ETHICS: [
        "City Hospital ethics committee, approval No. 2024-88",
        "No. 2024-88, City Hospital",
        "IRB no 2024-88",
        "Approved by the IRB (2024-88); no further approval was needed for sharing",
        "无锡市第九医院伦理委员会 2024-88",
        "未来大学伦理委员会批准",
        ["n/a", "IRB 2024-88"],
    ],
    CONSENT: [
        "Everyone signed a consent form, and none withdrew.",
        "No participant declined to consent",
        "No participant withdrew consent.",
        "Nobody was recorded without written consent.",
        "No data were collected without informed consent",
        "Written consent for research; no consent for commercial use.",
        "Children did not sign consent forms; their guardians gave written consent.",
        "Those who did not consent were excluded",
        "Consent was obtained in writing and was not withdrawn",
        "全部被试签署知情同意书，无人退出",
        "未成年人由监护人签署知情同意书",
        "无一例外均签署了知情同意书",
        "yes",
        True,
    ],
    BACKUP: [
        "Nightly, to tape. No backup has ever failed.",
        "Mirrored at two sites; no copies on laptops",
        "Nightly to tape and a second site. No backup is kept in the cloud.",
        "每日异地备份，从未丢失",
        "不定期备份到两台服务器",
    ],
    "BCI.AccessControl": ["No access without a signed agreement", "未经授权不得访问"],
    "BCI.Anonymization": ["No names or birth dates are stored", "不含姓名，仅保留编号"],
    "BCI.Security": ["TLS in transit; not encrypted at rest"],
    "BCI.Paradigm.Type": ["P300", "MI", "Go/no-go", "No-go task", "无创运动想象"],
    "BCI.Paradigm.Description": ["No feedback is given. An arrow cues the hand."],
    "BCI.Quality.Completeness": ["No gaps", "Nothing is missing", "无缺失"],
    "BCI.Operator": ["A", "01"],
    "BCI.Participants.BCIExperience": ["no", "yes", "无"],
    "BCI.Online.Interactive": [False],
    "BCI.LossRate": [0],
    "EEGGround": ["None: CMS and DRL take its place", "AFz"],
    "HardwareFilters": [{"Highpass": {"Hz": 0}}, "none"],
}


def pairs(table):
    return [(field, text) for field, texts in table.items() for text in texts]


@pytest.mark.parametrize("field", [BACKUP, "BCI.Paradigm.Risks", "Manufacturer"])
def test_an_empty_answer_answers_no_field(field):
    assert [text for text in EMPTY if is_real_answer(field, text)] == []


@pytest.mark.parametrize("field", [ETHICS, CONSENT, "BCI.Paradigm.Description", "BCI.Operator"])
def test_none_is_a_denial_where_something_must_exist(field):
    assert [text for text in NONE if read_answer(field, text) is not Answer.DENIAL] == []


@pytest.mark.parametrize("field", ["BCI.Paradigm.Risks", "BCI.Processing", "BCI.OtherRecordings"])
def test_none_is_an_answer_where_there_may_be_none(field):
    assert [text for text in NONE if not is_real_answer(field, text)] == []


def test_a_sentence_may_deny():
    assert [pair for pair in pairs(DENIALS) if read_answer(*pair) is not Answer.DENIAL] == []


def test_a_true_answer_may_hold_a_negative_word():
    assert [pair for pair in pairs(ANSWERS) if not is_real_answer(*pair)] == []


def test_a_huge_text_is_read_by_its_beginning():
    assert read_answer(BACKUP, "没有备份。" + "还" * 1_000_000) is Answer.DENIAL
