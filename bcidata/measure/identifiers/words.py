"""Word lists, in lower case and without accents. Names that are everyday words are left out."""


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


GIVEN_NAMES = words("""
    aaron adam ahmed alan albert alberto alejandro alessandro alex alexander alexandra ali alice
    amanda amit amy ana andrea andreas andrew angela ann anna anne anthony antonio arthur barbara
    ben benjamin betty bob brenda brian bruce camille carl carlos carmen carol caroline catherine
    charles charlotte chris christian christina christine christopher claire claudia cynthia
    daniel david deborah dennis diana diane diego dmitri donald donna dorothy douglas edward elena
    elizabeth emily emma eric erik erika eva fatima felix fernando francesca francesco francisco
    francois gabriel gary george giovanni giulia giuseppe gregory hannah hans harry heinz helen
    helga henry hiroshi ian ibrahim igor ingrid isabel isabelle ivan jack jacob jacques james jane
    janet jason javier jean jeffrey jennifer jeremy jessica jim joan joao joe johann johannes john
    jonathan jorge jose joseph joshua juan judith julia julie jurgen justin karen karl kate
    katherine kathleen keith kenji kenneth kevin kimberly klaus larry lars laura lauren linda lisa
    louis luca lucas lucia lucy luis lukas manuel marco margaret maria marie mario martha mary
    matthew matthias megan melissa michael michel michelle miguel mike mohamed mohammed monica
    muhammad nancy natalia nathan nicholas nicolas nicole olga oliver olivia omar pablo pamela
    paolo patricia patrick paul paula pedro peter petra philip philippe pierre piotr priya rachel
    rahul ralph raymond rebecca richard robert roberto roger ronald ruth ryan sabine samantha
    samuel sandra sara sarah sean sergei sharon shirley simon sofia sophia sophie stefan stephanie
    stephen steve steven susan takashi teresa thomas timothy tom ursula victor victoria vincent
    vladimir walter william wolfgang yuki
""")
# These make a name only beside a surname: "Mark Smith", but not "patient mark".
WORDY_GIVEN_NAMES = words("bill frank grace jan mark max rose will")
SURNAMES = words("""
    adams allen alvarez andersen anderson bailey baker bauer becker bennett bernard bianchi brooks
    campbell carter choi clark clarke cohen collins cooper costa cox cruz davies davis diaz doe
    dubois dupont durand edwards evans fernandez ferrari fischer fisher flores garcia gomez
    gonzalez gupta hansen harris hernandez hoffmann howard hughes ivanov jackson jansen jensen
    johnson jones kelly khan kim koch kowalski kumar lee lefebvre leroy lewis lopez martin martinez
    meier meyer miller mitchell moore moreau morgan morris mueller muller murphy mustermann
    nakamura nelson nguyen nielsen novak nowak oliveira ortiz parker patel pereira perez peterson
    petrov phillips ramirez reyes richardson richter rivera roberts robinson rodriguez rogers rossi
    russo sanchez santos sato schmidt schneider schulz scott sharma silva singh smith stewart
    sullivan suzuki takahashi tanaka taylor thompson torres tran turner wagner walker watanabe
    watson weber williams wilson wong wright yamamoto yilmaz
""")
WORDY_SURNAMES = words("bell black brown cook gray green hall hill king park ward white wood young")
SURNAME_ENDINGS = ("ski", "ska", "czyk", "wicz", "enko", "escu", "poulos", "sson", "mann", "ova")

PINYIN_SURNAMES = words("""
    cai cao chen cheng cui deng dong feng gao guo huang jia jiang kong liang liao liu luo meng peng
    qian qiao qin qiu shao shen tang tian wang wei xia xiao xie xiong xu xue yang yao yuan zeng
    zhang zhao zheng zhong zhou zhu zhuang zou ouyang
""")
# These also begin English words, so they need a given name that looks Chinese.
SHORT_PINYIN_SURNAMES = words("""
    bai chang dai ding du fan fang fu gong gu han hao he hou hu jin lei li lin long lu lv ma mao
    pan ren shi song su sun tan tao wan wen wu yan ye yin yu
""")
PINYIN_GIVEN = words("""
    bao bin bing bo chao chen cheng chun cong dan de dong fan fang fei fen feng fu gang guang gui
    guo hai han hao heng hong hu hua huan hui ji jia jian jiang jiao jie jin jing ju juan jun kai
    kang kun lan lei li lian liang lin ling liu long lu mei meng min ming na nan ning pei peng ping
    qi qian qiang qiao qin qing qiong qiu quan ran ren rong ru rui san shan sheng shu shuai shuang
    shun si song tao tian ting tong wei wen wu xi xia xian xiang xiao xin xing xiong xiu xu xuan
    xue ya yan yang yao yi yin ying yong yu yuan yue yun ze zhen zheng zhi zhong zi
""")
NOT_PINYIN_NAMES = words("""
    changchun changhai dingdong duping fanning fuming fujian guiyang hanning hefei hexing jiangxi
    jiaotong liaoning liming lining luoyang mali mating panning panting renting shenyang shenzhen
    sunning tanning tiantan tianjin weifang wuxi yinyang zhongshan zhujiang
    zhouqi gaoliang shenhuxi
""")

HAN_SURNAMES = (
    "王李张刘陈杨赵吴徐孙朱胡郭何罗郑梁谢宋唐韩冯邓曹彭肖董袁潘蒋蔡杜魏吕丁沈姚卢姜崔谭范廖贾韦"
    "邹孟秦邱尹薛闫阎侯陶贺顾郝龚邵覃戴莫孔汤汪苏傅俞庞樊殷倪聂翟詹邢裴霍滕阮柯鲍葛岳乔赖蒲樊"
    "張劉陳楊趙吳孫羅鄭謝韓馮鄧蕭蔣呂盧譚賈鄒"
)
# These also begin everyday words: 高频, 方波, 白质, 黄体, 周期.
WORDY_HAN_SURNAMES = (
    "黄黃周马馬高林曾田于余叶程任钟陆金石夏付方白熊江段雷龙史黎毛万钱严武向常温康施文牛洪齐易许"
    "伍颜庄章鲁申耿关兰焦左柳甘祝包宁尚符舒纪梅童凌毕单季涂成苗谷盛曲翁冉骆路游辛靳管柴"
)
DOUBLE_HAN_SURNAMES = ("欧阳", "司马", "上官", "诸葛", "司徒", "皇甫", "夏侯", "慕容", "令狐")
HAN_GIVEN = (
    "伟芳娜敏杰娟涛磊婷鹏丽艳勇军强霞玲萍莉倩颖慧琳洁浩斌辉刚凯俊鑫宇燕秀英淑凤芬珍琴兰莹晶璐瑶"
    "妍怡欣悦轩涵梓萱昊晨博毅彬宏婧媛蕾薇菲琪琦茜雯娇岚楠帅旭坤锋健建志晓桂玉翠娥梅琼蓉芝莲诗嘉"
    "偉麗傑軍強華國"
)
WORDY_HAN_GIVEN = (
    "三四五六小大明华国文平静超红波峰飞龙林海洋阳亮云雪丹春秋冬东山江金银成永德福贵荣庆祥瑞新兴光"
    "天子雨思佳美月花香爱忠义仁学生民家世立振正克青清松柏宁安康乐友泽然远航豪睿铭彦君梦一兵威雷虎"
)
NOT_HAN_NAMES = words("""
    张大 张小 张力 张开 张口 张嘴 张眼 张目 张手 张望 陈述 陈旧 谢绝 谢谢 何时 何处 胡言 胡乱
    杨梅 王子 王国 孙子 孙女 李子 范文 范围 苏醒 顾虑 罗列 戴上 戴好 孔大 孔小 丁香 唐山 秦安
    高强 高敏 马兰 金刚 金桂 白莲 白玉 白兰 周志 方志 文博 金玉 罗兰 罗马 韩国 韩文 苏丹 汤山
    黄花 宋文 郑重 胡子 孟子 孔子 孔明 曹魏 周一 周三 周四 周五 周六 高振 高大 高光 高亮
    拉莫 马西 苯巴
    凌晨 包涵 单晶 庞大 莫大 莫名 霍然 沈阳 季军 陆军 史诗 石英 朱红 罗嗦 汤药 汤匙 赖床 陶瓷
""")

# What is written where a name was taken out, or never put in.
PLACEHOLDERS = words("""
    anon anonym anonyme anonymised anonymized anonymous anonymize blank blinded calibration case
    confidential control default deid deidentified demo dummy empty example firstname healthy
    hidden identified lastname masked missing mne mouse monkey name nan nil nobody noname none not
    null participant pat patient phantom pilot placeholder private proband pseudonym rat redacted
    removed saline sample sbj simulated sub subj subject surname synthetic tbd temp test testing
    todo admin administrator
    unbekannt undefined unknown unnamed unspecified user volunteer withheld
""")
HAN_PLACEHOLDERS = (
    "匿名|测试|被试|受试|患者|病人|未知|不详|姓名|脱敏|隐去|保密|志愿|对照|某|略|无|空|[*×]"
)
ORDINARY = PLACEHOLDERS | words("""
    a about adult after age alarm alpha and arm arousal artefact artifact asleep at awake back
    baseline bci before beta biosemi birth block body born button by call child closed code consent
    cough data date day deep delta device dob down drowsy ecg ecog edf eeg emg end eog error event
    experiment eye eyes face false family female field file first foot for from gamma gender given
    good group had hand has head here hit id ieeg imagery in index info information initials is
    last left leg light list male man motor mrn my new night no noise normal number of off old on
    only open or other out phone rate record response rest right run seizure session sex signal
    sleep speller ssvep stage start state status stop study target task the theta time to trial
    trigger triggers turn type unit up value visual wake was were will with woman year years yes
    acid acute brain cord drug injury lobe mild severe stroke tumor tumour
""")  # fmt: skip
