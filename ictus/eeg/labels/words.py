# ruff: noqa: RUF001
"""The words that notes on an EEG are made of, for the rules in `wording`.

Entries are divided by white space, and a hyphen joins the words of a phrase. Accents and letter
case do not count. A word that is missing here never helps to make a seizure.
"""

from enum import Enum

TUSZ_SEIZURES = "seiz fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz"
SZCORE_PARTS = """foc gen uo a ia ua m nm um f2b automatisms atonic clonic spasms hyperkinetic
    myoclonic tonic autonomic behavior cognitive emotional sensory typical atypical tonicclonic
    myotc myoatonic eyelidmyio tonicmyio"""


class Kind(Enum):
    """The part that a word plays, with the words that play it."""

    SEIZURE = f"""{TUSZ_SEIZURES} seizure seizures sz szr ictal convulsion convulsions gtc gtcs
        gtcsz fbtc fbtcs sgtc sgtcs fias tonic-clonic grand-mal petit-mal absence-seizure absence-sz
        epileptic-spasm epileptic-spasms anfall anfalls anfälle crise-d-épilepsie krampfanfall iktal
        anfallsmuster crise crise-d-absence crisi crisis convulsión crisis-de-ausencia convulsão
        convulsione aanval anfald kohtaus kohtauksen napad napadu záchvat záchvatu roham nöbet criză
        crizei приступ приступа припадок припадка напад нападу
        発作 てんかん発作 发作 癫痫发作 發作 癲癇發作 발작"""
    ABSENCE = "absence absenz"
    """A seizure when it stands alone. Beside another word it may say that there is none."""

    ONSET = """onset start starts started begin begins began beginning start-time onset-time beginn
        anfang début inizio esordio inicio comienzo começo aanvang början alku alkaa początek
        začátek kezdet kezdete başlangıç başlangıcı başladı
        început начало початок 開始 开始 起始 시작"""
    END = """offset end ends ended ending stop stops stopped termination terminates finish finished
        end-time ceased resolved resolves ende fin fim termine término einde eind slut slutt loppu
        loppuu päättyy koniec konec vége sonu bitiş bitişi bitti sfârșit конец окончание кінець 終了
        结束 結束 终止 종료 끝"""
    LAST_ONSET = "on"
    LAST_END = "off over"
    """These mark a start or an end only as the last word."""
    LINK = "of the de du la le des der vom della di del da do van av af"
    CONTINUES = """continues continuing ongoing spreads spreading spread evolves evolving
        generalizes generalises generalizing generalising propagation in-progress"""

    EVIDENCE = "eeg clinical electrographic electrographical epileptic epileptischer épileptique"
    """Qualifiers that leave a denial whole: "no clinical seizure", but not "no focal seizure"."""
    TYPE = """focal partial generalized generalised subclinical sub-clinical non-clinical
        electroclinical electro-clinical electrical tonic clonic atonic myoclonic hyperkinetic
        hypermotor gelastic motor non-motor nonmotor convulsive non-convulsive nonconvulsive aware
        unaware impaired-awareness impaired-consciousness preserved-consciousness focal-to-bilateral
        unknown-onset secondary-generalization secondary-generalisation fokal fokaler generalisiert
        generalisierter subklinisch subklinischer tonisch klonisch tonischer klonischer focale
        partielle généralisée infraclinique électrique tonique clonique tonico generalizada
        generalizzata parziale parcial subclinica tonica clonica"""
    QUALIFIER = """left right lt rt l r bilateral temporal frontal parietal occipital central mesial
        frontotemporal fronto centro parieto temporo hemisphere hemispheric lobe simple complex
        secondarily typical atypical habitual brief short long prolonged nocturnal definite
        confirmed activity pattern discharge event episode period links rechts klinisch klinischer
        gauche droite clinique temporale frontale clinica epiléptica epilettica epileptische
        izquierda derecha sinistra destra эпилептический"""
    ORDINAL = "first second third fourth fifth"
    NUMBER = "# number nr num"
    WITH = "with and mit ohne und avec et con com met zonder"
    WITHOUT = "without sans sin senza sem"
    """These deny a seizure, but only describe one when a sign follows."""
    SIGN = """aura automatism automatisms oral-automatisms manual-automatisms automatismen
        automatismes automatismos automatismi staring jerking jerks twitching stiffening
        head-turning head-version eye-deviation lip-smacking behavioral-arrest behavioural-arrest
        behavior-arrest spasm spasms clinical-signs clinical-correlate clinical-correlation
        clinical-change klinik signes-cliniques"""
    SILENT = """no-clinical-signs no-clinical-sign no-clinical-correlate no-clinical-correlation
        no-clinical-change no-symptoms keine-klinik pas-de-signes-cliniques"""
    """What a real seizure may lack."""

    NOT = """no non not not-a not-an false no-evidence-of no-sign-of no-signs-of absence-of kein
        keine pas-de aucune absence-de no-hay nessuna assenza-di geen ingen inget ei brak bez нет
        без 无 無"""
    DISMISSED = """ruled-out excluded false-positive false-alarm like-artifact like-artefact
        ausgeschlossen exclue descartada esclusa yok なし 없음"""
    NOT_EPILEPTIC = """psychogenic dissociative functional non-epileptic nonepileptic pseudo pnes
        nesz psychogener dissoziativer psychogène psicógena"""
    FREE = "free frei freedom"
    CARE = """precautions precaution precautions-in-place medication medications meds drug drugs
        medication-given meds-given prophylaxis"""
    ANTI = "anti"
    COMMA = ","
    NUMERAL = "<numeral>"
    UNKNOWN = "<unknown>"


ROMANCE_END = "fine final"
"""These mean something else in English, so they end only a crisi, crisis or crise."""
BACKGROUND = "bckg"
AROUND = r"""\b(pre|post|inter|prae?)[-\s]?(i[ck]tal|critique) \b(pre|post)[-\s]?(seizure|sz)\b
    epileptiform \banti[-\s]?(epileptic|convulsant)"""
"""Patterns built on a seizure word, but about the time between seizures or their treatment."""

HINT = r"""seiz siez seez \bsz sz\b convuls konvuls i[ck]tal \bictus epilep(?!sy) \bcri[sz][eia]
    \bkri[sz] \bs?gtc \b(cps|sps|fas|fia|ncse|esz|tcs)\b anfall anfal[dl] krampf kramp aanval
    \binsult \btoeval kohtau kouristu napad drgaw záchvat roham nöbet havale \bausencia
    \bassenz \babsen[cz] приступ припад судорог судом напад пристъп
    эпилеп иктал κρίσ σπασμ επιληπ 発作 发作 發作 癫痫 癲癇 てんかん 痙攣 けいれん 抽搐 惊厥 발작
    경련 뇌전증 نوبة نوبه تشنج صرع פרכוס התקף दौरा मिर्गी ชัก kejang \bsawan co.giật động.kinh
    priepuol lēkme \bflog \bhoog\b \batac"""
"""Patterns. A text that holds one may be about a seizure."""
SYMPTOM = r"""\baura automatis tonic clonic clonus tonisch klonisch spasm \bjerk twitch zuck
    stiffen shaking \bstar(ing|e)\b unrespons not.respond deviation posturing smacking rhythmic
    evol[uv] \battack \battaque \bataque \battacco \bfits?\b \bspells?\b episod
    \bevents?\b \bevento évènement ereignis push.?button (patient|pt).button \bpb\b \balarm
    paroxysm \b(ueo|eec|soz)\b myo[ck]lon hypermotor hyperkinet sub.?clinical electrographic
    \brigid eyes.roll tongue.bit incontinen foaming loss.of.(conscious|aware) unconscious"""
"""Patterns for what is seen in a seizure, or what staff call one before it is confirmed."""
VIGILANCE = r"sleep \b(a?wake|rem|n[1-4]|w)\b drows arous"
ARTEFACT = "art[ie]fa[ck]t"
ROUTINE = rf"""{ARTEFACT} {VIGILANCE} \beyes?\b \be[oc]\b blink chew muscle
    \bstage spindle k.complex snor apn(o?)ea hypopn noise \bmov(e|ing) motion imped
    \bspikes?\b(?!.*wave) \bsharp \bieds?\b slowing photic flash \b(hv|ips|ps)\b hypervent
    \bbad\b boundary segment calib montage electrode \b(e[cmko]g|rec)\b record video lights?\b
    stim response trigger \brest baseline background \bnormal talk \beat cough yawn swallow
    nurse augen schlaf yeux sommeil ojos sueño occhi sonno
    \b(impd|artf|eyem|eybl|musc|shiv|elpp|elec|elst|spsw|gped|pled|calb|hphs|trip|intr|slow)\b"""
"""Patterns for everyday notes and TUH's other codes, which are passed over without a warning."""
DOUBT = rf"""\? {ARTEFACT} possib probab \bposs\b \bprob\b suspect maybe unsure uncertain unclear
    questionable doubt unlikely reject \bfalse.(pos|alarm) exclud ruled.out \bnot.(a|real)\b
    disregard mistake in.error psychogen \bpnes non.?epilep
    fraglich verdacht douteu posible dudos"""
"""Patterns that put a seizure in question from another cell of its row, or from a note on it."""
PROGRAM = r"""^(event|response|trigger|toggle|sync\w*)(.?(code|id))?\s*[/:=]\s*[a-z]?\s*\d+$
    ^event.?((code|id).?\d+|\d{3,})$ ^@[\w\s]*process(ed|ing)\b ^(start|stopp)ed.analy[sz]er\b
    ^@?(seizure|sz).(detect(or|ion)|analy[sz]er).(is.)?(on|off|(start|stopp|enabl|disabl)ed)$"""
"""Patterns for trigger codes and a program's status lines, which say nothing of seizures."""
AFTERWARDS = r"post.?(i[ck]tal|critique) to.baseline"
MAY_END = rf"\b(over|off|done|vorbei|aus|finit?[oe]?)\b subsid devol {AFTERWARDS}"
"""Patterns for a note inside a seizure that may be its true end."""
OF_THE_EEG = r"\b(eeg|ieeg|ecog|seeg|electrograph\w*|electrical|onset|offset)\b"
"""Patterns that make a start or an end likely to be a seizure's."""
TO_THE_PATIENT = r"^(what|where|who|can|are|do)\s.*\?$"
"""A question of this form is no doubt."""
CODE = rf"{TUSZ_SEIZURES} sz[-_](foc|gen|uo)([-_]({'|'.join(SZCORE_PARTS.split())}))*"

SHAPES = {
    r"0*[1-9][0-9]{0,2}": Kind.NUMERAL,
    r"[1-9][0-9]?(st|nd|rd|th)": Kind.ORDINAL,
    r"(fp|af|ft|fc|tp|cp|po|[fctpo])(z|\d\d?)": Kind.QUALIFIER,  # an electrode
}
COMPOUND = """seizure (onset | end | last_onset | last_end | free | dismissed)
    | (onset | end | not | not_epileptic | anti) seizure"""
"""The kinds that may be written as one word, as a rule of `wording`."""
PUNCTUATION = (
    (r"^(\d+)\. ", r"#\1 "),  # "1. Anfall"
    (r"(?<=\w)[-'/](?=\w)|[/.!*]+$|^\*+", " "),  # "tonic-clonic", "**seizure!"
    (r"(?<=\w )(n[or]?\.?|n°) ?(?=\d)", "#"),  # "seizure no. 2"
    (r"[(\[]([^()\[\]]*)[)\]]", r",\1,"),  # brackets are as commas
    (r"(?<=\w) +- +(?=\w)|[;:./]", ","),
)
