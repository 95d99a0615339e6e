"""Notes such as an EEG technician types. Every name and number is made up."""

import json

import pytest

import bcidata
from bcidata.measure.identifiers import find
from bcidata.measure.identifiers.notes import find_in_note

IDENTIFYING = """
Pt Wendell Fairbanks drowsy|patient Oluwaseun Adeyemi is awake|subject: Marisol Etxeberria
name - Thaddeus Krell|Mr Quintero pulls at leads|Mrs. Lindqvist asks for water|ms. delacroix up
Pt. Bartholomew refused HV|participant Ayumi finished block 2|baby Kowalczuk feeding
Gwendolyn is reading|Hargreaves snoring|woke Desmond for meds|Ferreira, Joaquim|Nkechi Obiora
Tamsin Threlfall eyes closed|Raghunathan's typical aura|asked Beatriz to count|Yevgeny Zolotov sz 2
Siobhan O'Rourke|McAllister seizure 3|Jean-Luc Thibodeaux|Björn Åkesson asleep|L. Pemberton
Chidi says he feels odd|Farzaneh Ghorbani HV start|Ximena awake|Tobias R. moved|Van der Merwe awake
WHITFIELD, DOLORES|OKAFOR SEIZURE|RUTHERFORD EYES OPEN|PT GERALDINE MOSS|HIROKO MATSUDA
cornelius awake|whitaker_baseline|mildred ashworth coughs|rest_gonzales_02|talking to imogen
Rose Hill awake|Grant Fields is drowsy|nurse Joy in room|Dr. White reviewed|Hope says hello
Dr Achterberg at bedside|dr. patel paged|tech: Lorraine|Tech Marguerite fixed T5|RN Kowalski here
reviewed by Prof. Hallberg|electrodes applied by Dominic|per Dr. Ng stop HV|Nurse Abena gave meds
Technician: Mary Jones|John Smith, MD|scored by J. Albrecht|attending Vasquez notified
Dr. Li called|wife Henrietta pressed button|mother (Consuelo) at bedside|son Mateo visiting
husband Bill reports|daughter Priyanka says typical|mum Shona holding him|brother Kwame in room
dad, Terrence, filming|Qiu Yuhang awake|zhoumingxuan|Xu Ziyi eyes open|liu_jiahui_rest
HUANG JIANGUO|Cui Zhenyu|Meiling Guo|患者蒋文博入睡|孙浩然睁眼|刘思琪开始过度换气
今日赵德柱发作两次|被试郭雨桐休息|马晓燕癫痫发作|欧阳晨曦闭眼|叫醒陈国栋|给杨淑芬服药|林婉清
高志远清醒|谭嘉懿|请吴海涛数数|患儿邓梓豪哭闹|黄丽娟咳嗽|王医生查房|李护士调整电极|张主任看过
通知刘大夫|技师小周重新安放电极|操作员：何建平|周教授会诊|老赵翻身|小陈来了|值班医生郑凯已到场
记录者 罗敏|由曹阳完成|冯阿姨喝水|钱老师在场|许技师换班|母亲徐桂兰陪护|其妻沈月华诉发作
女儿韩雪按铃|家属唐建军在旁|爸爸宋立新抱着孩子|儿子袁野来探视|SSN 912-34-5671|912-34-5671
passport K4419087|insurance no. 77120458|case #2291-0457|acct 5520913|NHS 943 476 5919
Medicare 2953 11872 1|VNS serial 204817|EEG no. 23-1187|pt id 55817|exam ID E220419
医保卡号 A33019482|检查号：20419873|脑电图号 EEG23118|护照 E12904471|学号2019310442|社保号 44019283
call wife on 0161 496 0732|ring 555 0142 if seizure|pager 40412|ext. 5528|联系家属 8823 4410
moved to ward 7B|bed 14|Room 412 EMU|ICU bed 3|transferred to 6 West|rm 22|Bay 4, neuro ward
神经内科12床|三病区|床号：27|转入5号病房|十二床发作|病房 608|admitted 03/14/2022
surgery on 2021-11-05|last seizure 4 March 2023|seen Jan 9th, 2020|implant 17.08.2019|since 12/3/21
2023年5月17日入院|二〇二一年三月八日手术|rec 20220914|2022/7/9 复查|Tue Mar  8 10:12:00 2022
2020年10月3号发作|lives at 18 Alder Road|13912345670|k.oye@example.org
"""

HARMLESS = """
Todd's paresis|Jacksonian march|Lennox-Gastaut pattern|Broca's area stimulation|Wernicke aphasia
Rasmussen encephalitis|Dravet syndrome|West syndrome|Wada test|Valsalva|Babinski positive
Bell's palsy|Cheyne-Stokes breathing|Rolandic spikes|Sylvian fissure|Heschl's gyrus|Landau-Kleffner
Parkinson tremor|Sturge-Weber|Panayiotopoulos syndrome|Glasgow Coma Scale 14|Epworth 12
Engel class I|Romberg negative|Stroop incongruent|Simon task|Eriksen flanker|Posner cue left
Sternberg load 4|Gabor patch|Morlet wavelet|Berger effect|Mayer waves|Moro reflex
Jendrassik manoeuvre|Foley catheter checked|Hanning window|after Farwell and Donchin (1988)
Schalk et al. 2004|Rechtschaffen & Kales|Brodmann 44|Utah array|Keppra 500 mg given|Ativan 2 mg IV
gave Versed|Lorazepam given|Depakote held|Vimpat load|Dilantin level|started on Onfi
Tegretol reduced|Lamictal taper|Propofol off|treated with Briviact|Diastat|Valium 5 mg|Nihon Kohden
Natus Quantum|BrainAmp DC|Neuroscan SynAmps|Blackrock NSP|Emotiv Epoc|Tobii calibration
Medtronic Percept|Micromed|Cadwell Arc|g.USBamp|OpenBCI Cyton|Psychtoolbox flip|E-Prime start
Matlab|Patient Event|Patient Button|patient awake|Patient Call|nurse in room|Nurse Check
tech adjusting leads|mother at bedside|doctor enters|wife pressed button|Patient Chewing
pt c/o headache|PT SLEEPING|patient will rest|Mark Start|Max Amplitude|white matter|Rest Block
Long Run|Green Light|Brown Noise|Face House|Hit Miss|Miss Trial|200 ms Delay|MR Scan|Go NoGo
Left Hand|Right Foot|Grand Average|out of bed|bed 30 degrees|room lights off|back to bed 22:30
in bed 8 h|room air|ward round|bed rest|Sleep stage N2|K-complex|REM onset|Lights Off|PLM
Obstructive Apnea|Arousal (ASDA)|SpO2 88%|Cz pop|LA1-LA2 3 mA 50 Hz|stim RH3-4 2.5mA
contacts 10-11-12|contact 1 2 3 4 5 6 7|HIP3 spikes|AMY1|Fp1-F7|S 12|R128|T0|769|32766
Stimulus/S101|trial 20|1.2.10
12.05.48hr|Dr. X|as in Miriam Hargreaves-Kraft et al.
v2.10.19|firmware 2019.05.03|photic 15 Hz|10/20|marker 12
5 markers 20|sample 20480000|1580472000|GPEDs|LPDs|FIRDA|SIRPIDs|BIRDs|POSTS|wicket spikes|zhengyan
biyan|jingxi|zuoshou|youshou|xiangxiang|kaishi|jieshu|fazuo|shuimian|left_hand|EyesClosed|睁眼|闭眼
安静|高频振荡|方波刺激|周期性放电|白质|黄色方块|左手握拳|右侧肢体抽动|张口|肌张力增高|患者入睡
患者紧张|患者陈述头晕|患者高热|护士查房|医生到场|通知医生|向医生汇报|主任查房|值班医生处理|家属陪护
母亲安抚|患儿哭闹|患者李某|床旁监测|起床|卧床休息|临床发作|翻身|过度换气|闪光刺激|任务开始|丙戊酸钠
左乙拉西坦|卡马西平|苯巴比妥|地西泮10mg静推|奥卡西平减量|拉莫三嗪|托吡酯|咪达唑仑|海马放电|杏仁核
颞叶起源|顶尖波|纺锤波|高度失律|罗兰多区棘波|杰克逊发作|韦氏智力测验|蒙特利尔量表|周围安静|马上开始
金属伪迹|高幅慢波|常规脑电图|单极导联|程序启动|连续棘慢波|成功|范围扩大|陈旧病灶|患者苏醒
戴上电极帽|胡言乱语|谢谢配合|许多伪差|余波|何时开始|双眼向左凝视|第3次发作|2号电极|1小时后
"""


def rows(table):
    return [note for line in table.strip().splitlines() for note in line.split("|")]


def kinds(text):
    return {hit.kind for hit in (*find(text), *find_in_note(text))}


def test_most_identifying_notes_are_named():
    notes = rows(IDENTIFYING)
    missed = [note for note in notes if not kinds(note)]
    assert len(missed) <= 0.05 * len(notes), missed


def test_harmless_notes_are_not():
    assert list(filter(kinds, rows(HARMLESS))) == []


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("paged Dr Achterberg twice", "person", "Achterberg"),
        ("nurse Winifred testing recall", "person", "Winifred"),
        ("已通知刘大夫", "person", "刘"),
        ("copy of passport K4419087", "identifying-number", "K4419087"),
        ("now in bed 14, calm", "ward", "bed 14"),
        ("fell on 4 March 2023", "full-date", "4 March 2023"),
    ],
)
def test_each_kind_is_found_to_the_letter(text, kind, value):
    assert [(hit.kind, text[hit.start : hit.end]) for hit in find_in_note(text)] == [(kind, value)]


@pytest.mark.parametrize(
    ("kind", "notes"),
    [
        (
            "person",
            "技师小高换班|患儿豆豆翻身|高原的爸爸在旁|病人高明咳嗽|白云闭眼|by K.R.|宁静阿姨",
        ),
        ("person", "Will was asleep|Parkinson at bedside|son bill says so|King family here"),
        ("ward", "神外二区15号|由华山医院转来|sent to St. Luke's Hospital"),
        ("identifying-number", "幺三九二零四四七一八六|住院号二零九三八"),
        ("age-over-89", "九十六岁|一百零二岁"),
        ("address", "家住海淀区|家在白沙乡东河村|14 tanner street|Lindenweg 7|from Quillby Farm"),
        ("person", "Quorvane yawns|asked Tendrai to blink|dr okwuosa aware|setup by jwhitlock"),
        (
            "person",
            "Иванов Пётр спит|김민준 눈 감음|Park Ji-woo|EYES CLOSED ADEBAYO|Sra. Etxeberria",
        ),
        ("person", "其父寇建华按铃|提醒褚健别眨眼|麦嘉欣已到|鍾志偉睜眼|卞晓东医生看过"),
        ("ward", "Eastbrook Memorial|Harrowgate Medical Center|St Oswin's|Zimmer 12"),
        ("email", "jdoyle at example dot com|mbrandt(at)example.de"),
        ("identifying-number", "hosp. no. B2209174|Fallnummer 20938471|微信 lily_wang88"),
    ],
)
def test_words_and_numerals_are_judged_by_their_place(kind, notes):
    assert [note for note in notes.split("|") if kind not in kinds(note)] == []


def test_the_same_words_elsewhere_are_no_error():
    notes = """
患儿妈妈按铃|患儿轻轻翻身|患者安静入睡|白天入睡|患者高兴地笑|焦虑的家属|紧张的妈妈|送往医院
当地医院|患者用力咳嗽|那位阿姨|No family at bedside|数数一二三四五六七八九|九十岁以上|八十九岁
Anfall Ende|Ojos Abiertos|Seroquel is held|Dix-Hallpike|Muller-Lyer|Hoyer lift|Holmes tremor
Epilepsy Clinic|10 min drive|asked Mom to step back|Subclin sz|戴眼镜|胡萝卜|孔径|患者さん入眠
三月八日发作|seizure on 5 May|born March 1958|given by I.V.
Romberg eyes closed|from Outside Hospital|Chaplain at bedside|mark eyes closed|Berger eyes open
"""
    assert list(filter(kinds, rows(notes))) == []


def test_a_description_may_cite_people():
    assert find_in_note("A speller designed by Emanuel Hargreaves", uncued=False) == []
    assert find_in_note("Cut short by nurse Hargreaves", uncued=False)


def test_notes_are_errors_but_credits_timestamps_and_shifted_dates_are_not(tmp_path):
    description = {"Name": "EEG", "BIDSVersion": "1.10.0", "Authors": ["Dr Tamsin Threlfall"]}
    sidecar = {"Exported": "2021-03-04T10:00:00", "Manufacturer": "Hargreaves"}
    notes = [
        "Dr Achterberg in",
        "bed 14",
        "fell 1921-03-04",
        "fell 2021-03-04",
        "passport K4419087",
    ]
    files = {
        "dataset_description.json": json.dumps(description),
        "CHANGES": "1.0.0 2021-03-04\n  - Checked by Dr Threlfall on 4 March 2021\n",
        "task-rest_eeg.json": json.dumps(sidecar),
        "task-rest_events.tsv": "onset\tduration\ttrial_type\n"
        + "".join(f"1\t0\t{note}\n" for note in notes),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, "utf-8")
    report = bcidata.validate(tmp_path, "bids", ["privacy"], jobs=1, cache=False)
    errors = [each for each in report.findings if each.severity == "error"]
    assert {each.path for each in errors} == {"task-rest_events.tsv"}
    assert {each.rule.removeprefix("privacy."): each.line for each in errors} == {
        "person": 2,
        "ward": 3,
        "full-date": 5,
        "identifying-number": 6,
    }
    assert "Achterberg" not in repr(report)
