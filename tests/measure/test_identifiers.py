"""Every name, number and address here is made up."""

import hashlib
import random
import uuid

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcidata.measure.identifiers import (
    Identifier,
    Known,
    Purpose,
    find,
    find_in_document,
    find_in_field,
    find_in_path,
    purpose_of,
    replaced,
)

# Its first 17 digits times 7 9 10 5 8 4 2 1 6 3 7 9 10 5 8 4 2 sum to 167, and 167 mod 11 = 2: X.
RESIDENT = "11010519491231002X"


def marked(text):
    """`text` without its «marks», and what they enclose."""
    return text.replace("«", "").replace("»", ""), [p.split("»")[0] for p in text.split("«")[1:]]


def found(text, search=find):
    return [(hit.kind, text[hit.start : hit.end]) for hit in search(text)]


FINDINGS = {
    "name": """
        Patient «John Smith» woke up|patient: «Zbigniew Kowalczyk»|Patient name: «Ngozi Okafor»
        Mr. «Okafor» is drowsy|Mrs «Müller» coughs|«Hans_Muller»|«SMITH, JOHN»|«Mary Brown» asleep
        «John A. Smith»|«johnsmith»|subject «Zhang» left|«Zhang San»|«ZhangSan»|«Xiaoming Wang»
        «Wang Xiao Ming» eyes open|«zhangsan»01|«li_si»|«LiNa»|«Ｚｈａｎｇ　Ｓａｎ»|姓名：«Li Wei»
        «张三»|«王小明»|«黄伟»|«欧阳娜娜»|患者«李四»入睡|«张三»发作|姓名：«方波»|患者«王翀»
        姓名：«阿依古丽·买买提»|姓名:«赵翀»性别:男|«李»女士醒来|被试 «陈建国»，男|«陳志偉»
        <PatientName>«Okafor^Ngozi»</PatientName>""",
    "birth-date": """
        DOB: «1969-06-30»|dob_«19690630»|born on «30 June 1969»|Date of birth «06/30/1969»
        birthdate=«30.06.69»|born «June 30th, 1969»|出生日期：«1969年6月30日»|«1969年6月30日»出生
        ＤＯＢ：«１９６９－０６－３０»""",
    "resident-number": f"""
        «{RESIDENT}»|号码«{RESIDENT.lower()}»。|«110105 19491231 002X»|身份证：«110105491231002»
        身份证号 «110105194912310021»|id«{RESIDENT}»""",
    "hospital-number": """
        MRN «00482913»|mrn#«A-48291»|住院号：«ZY0482913»|Hospital No. «482913»|Patient ID: «4829137»
        病案号«482913»""",
    "phone": """
        «13812345678»|call «+86 138-1234-5678»|电话：«62345678»|«010-62345678»|«(617) 555-0142»
        «617-555-0142»|«+44 20 7946 0958»|tel. «7946 0958»|«１３８１２３４５６７８»""",
    "email": "«a.b@example.org»|邮箱«83712@163.com»。",
    "address": """
        moved to «221B Baker Street»|home address: «Am Markt 4, Bremen»|«Hauptstraße 12»
        «北京市海淀区学清路38号»|家住«朝阳区幸福小区»|«幸福小区3栋2单元501»""",
    "age-over-89": "age «90»|a «93»-year-old|Female_«91»yr|«95»岁|年龄：«102»",
}

HARMLESS = """
    S001|sub-01|P03|test01|X|No_Name|anonymous|n/a|Patient 3|subject S001|Patient ID: P03
    Seizure onset|Sleep stage W|Eyes Closed|patient moved|Patient Moved|Patient Event|Patient Button
    PATIENT SLEEPING|Patient Head Turn|Patient: Left Arm Jerk|Subject Response|Subject Young
    patient will rest|patient mark|Miss|Miss Trial|Hit Miss Reject|MR Scan|200 Ms Delay|He ran
    Hanning window|white matter|Mark Start|Max Amplitude|human|machine|change|lining|Long Run|ma li
    Channel name: Fp1|Task Name: Motor Imagery|patient name: X|patient name: anonymous|Boltzmann
    Dr. John Smith|reviewed by Zhang San|Technician: Mary Jones|John Smith et al.|John Smith, MD
    Nihon Kohden EEG-1100C|Thomas Recording|BrainAmp DC|Neuracle NeuSen W|Shenyang|Tiantan Hospital
    task-dingdong|起草人：张三、王伟
    睁眼|闭眼|高频振荡|患者入睡|张口|方波|周期性放电|白质|黄体期|患者张口|患者高热|患者陈述头晕
    患者张嘴|高峰|周三|黄光|任务开始|左手|右手|左侧
    成功|关灯|向左|常规|安静|过度换气|闪光刺激|马达
    李医生|医生：王伟|操作员 张三|王伟医生|患者李某|姓名：张某|姓名：匿名
    姓名：***|患者平静|患者谢绝
    患者左手抽动|被试休息|患者康复|张力增高|肌张力|石墨|金属|通路3号电极|第2路3号|单极|童年|路灯
    born 1969|birth 1969-06|DOB: 1900-01-01|DOB: 1969-02-30|2020-01-31 12:00:00|2020年1月1日生成
    age 89|age 90+|age > 90|aged 90 or older|90岁以上|age 96 months|age 95 days|stage 92|page 95
    110105194912310021|110105194913310021|110105491231002|0.110105194912310020|20200131120000123
    1580472000|1580472000123|0.13812345678|13812345678.5|13812345678 bytes|timestamp 13812345678
    250-500-1000|256-512-1024|+1 20 30|12812345678|138****5678|ISBN 978-3-16-148410-0
    10.1038/s41597-019-0104-8|0000-0002-1825-0097|git@github.com|icon@2x.png|stim@10.5Hz|MRN 000000
    2 Hard Drive|IP address: 192.168.0.1|住址：北京|Boston Hospital, 55 Fruit Street|µV
"""


def cases(text):
    return [case for line in text.strip().splitlines() for case in line.strip().split("|")]


@pytest.mark.parametrize(
    ("kind", "case"), [(kind, case) for kind, text in FINDINGS.items() for case in cases(text)]
)
def test_an_identifier_is_found_to_the_letter(kind, case):
    text, values = marked(case)
    assert found(text) == [(kind, value) for value in values]


@pytest.mark.parametrize("text", cases(HARMLESS))
def test_codes_staff_measurements_and_clinical_words_are_not_found(text):
    assert found(text) == []


def test_hashes_uuids_and_decimals_are_not_found():
    chance = random.Random(0)
    for _ in range(1000):
        seed = chance.randbytes(16)
        for text in (uuid.UUID(bytes=seed), hashlib.sha256(seed).hexdigest(), chance.random()):
            assert found(str(text)) == []


def test_a_document_may_name_its_authors_but_not_its_participants():
    text = (
        "Collected by John Smith and 王伟, 55 Fruit Street.\n"
        "Questions on subject 3: john@example.org, +1 617 555 0142\n"
        "Patient Zhang San (DOB 1969-06-30) left early.\n"
        "sub-04 can be reached at 13812345678\n"
    )
    assert found(text, find_in_document) == [
        ("name", "Zhang San"),
        ("birth-date", "1969-06-30"),
        ("phone", "13812345678"),
    ]


@pytest.mark.parametrize(
    "case",
    [
        "sub-«zhangsan»/eeg/sub-«zhangsan»_task-rest_eeg.edf",
        "sub-«ZhangSan»",
        "sub-«JohnSmith»01",
        "sourcedata/«张三»_20200101.edf",
        "D:\\EEG\\«Wang Wei»\\rest.eeg",
        "sub-01/ses-20200101/eeg/sub-01_task-matchingpennies_run-01_eeg.edf",
        "sourcedata/静息态/被试01_睁眼.bdf",
    ],
)
def test_names_are_found_in_paths(case):
    path, values = marked(case)
    assert found(path, find_in_path) == [("name", value) for value in values]


@pytest.mark.parametrize(
    ("key", "kind", "identifying", "harmless"),
    [
        ("patient_name", "name", "Okafor|Ngozi Okafor|Li Si|Иванов", "X|X,X|No_Name|S001|JS|test"),
        ("Name", "name", "Hans_Muller|okafor", "triggers_test|Female_33yr|Subject A|sub-01|XXXX"),
        ("姓名（name）", "name", "方波|张 三", "匿名|张某|被试一|张**|无"),
        ("DOB", "birth-date", "30-JUN-1969|19690630|25384", "1969|1969-06|30-DEC-1899|n/a"),
        ("出生日期", "birth-date", "1969年6月30日|1969/6/30", "1969年6月"),
        ("age", "age-over-89", "90|90,5|P92Y|122|~93|9.05E+01", "89|89.9|89+|90+|P90D|999"),
        ("身份证", "resident-number", "110105491231002|110105194912310021", "110105********002X"),
        ("住院号", "hospital-number", "4829|ZY-0482913", "0000|X|sub-1234|12"),
        ("patient_id", "hospital-number", "MCH-0234567|482913", "S001|000012|20200131|abcxyz99"),
        ("phone", "phone", "62345678|+49 421 123456", "AH0|0|0.1234567|138****5678"),
        ("address", "address", "Am Markt 4|北京市海淀区", "Beijing|北京市|0x378|10.0.0.1"),
    ],
)
def test_a_field_is_judged_by_its_purpose(key, kind, identifying, harmless):
    def search(text):
        return find_in_field(purpose_of(key, of_people=True), text)

    for value in cases(identifying):
        assert found(f" {value} ", search) == [(kind, value)]
    for value in cases(harmless):
        assert found(value, search) == []


@pytest.mark.parametrize(
    "key", ["name", "Name", "TaskName", "address", "participant_id", "age_months", "age (days)"]
)
def test_some_keys_say_nothing_of_people(key):
    assert purpose_of(key) is Purpose.FREE


@pytest.mark.parametrize("key", ["Authors", "InstitutionAddress", "operator_name", "主治医生"])
def test_staff_and_institutions_are_credited(key):
    assert find_in_field(purpose_of(key), "John Smith, 55 Fruit Street, john@example.org") == []


def test_text_about_the_patient_needs_no_cue():
    text = "Ngozi Okafor F 30-JUN-1969"
    assert found(text, lambda text: find_in_field(Purpose.PERSON, text)) == [
        ("name", "Ngozi Okafor"),
        ("birth-date", "30-JUN-1969"),
    ]


@pytest.mark.parametrize(
    "text",
    cases("""Temporal Lobe Epilepsy|Valproic Acid|Drug Resistant|Spinal Cord Injury|Sodium Valproate
    Essential Tremor|Focal Cortical Dysplasia|Major Depressive Disorder|Chronic Pain"""),
)
def test_a_diagnosis_or_drug_is_no_name(text):
    assert find_in_field(Purpose.PERSON, text) == []


def test_known_values_are_found_however_they_are_spelt():
    known = Known(
        [
            (Identifier.NAME, "Ngozi_Okafor"),
            (Identifier.NAME, "Jo White"),
            (Identifier.NAME, "方波"),
            (Identifier.BIRTH_DATE, "30-JUN-1969"),
            (Identifier.HOSPITAL_NUMBER, "482913"),
        ]
    )
    text = "sub-okaforngozi OKAFOR, Ngozi; 方波入睡 1969-06-30 no482913"
    assert replaced(text, known.find(text), "*") == "sub-* *; *入睡 * no*"
    assert known.find("white matter, okaforite, 0.482913, 482.913, 4829130") == []


@given(st.lists(st.sampled_from(cases(FINDINGS["name"] + HARMLESS)) | st.text(), max_size=6))
def test_any_text_gives_spans_in_order(pieces):
    before = " ".join(pieces) + "\n"
    text = f"{before}ID {RESIDENT}"
    for purpose in Purpose:
        found = find_in_field(purpose, text)
        assert any(start <= len(before) + 3 and stop == len(text) for _, start, stop in found)
        edges = [edge for hit in found for edge in hit[1:]]
        assert edges == sorted(edges)
        assert all(0 <= edge <= len(text) for edge in edges)
