"""What the name of a key in a payload says about its content, in any spelling."""

from __future__ import annotations

from enum import IntEnum, auto
from functools import lru_cache

from twin.names import words
from twin.quality import QUALITY_NAMES, vocabulary


class Role(IntEnum):
    VALUE = auto()
    NAME = auto()
    LABEL = auto()
    """A name that a sensor with no `tag` may disregard, such as DisplayName."""
    SOURCE = auto()
    """Tells one sender from another."""
    TABLE = auto()
    """Holds tags and their values."""
    GROUP = auto()
    """Holds more of the message, in any shape."""
    META = auto()
    """Holds more keys about the values beside it."""
    SOURCE_TIME = auto()
    TIME = auto()
    LATER_TIME = auto()
    """When a server or gateway handled the value. It serves if there is no other time."""
    OTHER_TIME = auto()
    """The time of something else, such as the last calibration."""
    DATE = auto()
    FRACTION = auto()
    ZONE = auto()
    UNIT = auto()
    QUALITY = auto()
    STATUS_CODE = auto()
    STATUS = auto()
    STATE = auto()
    """May be a quality, or the state of some equipment."""
    GOOD_FLAG = auto()
    BAD_FLAG = auto()
    HARMLESS = auto()
    UNKNOWN = auto()


TIMES = (Role.SOURCE_TIME, Role.TIME, Role.LATER_TIME)
MARKS = (Role.QUALITY, Role.STATUS_CODE, Role.STATUS, Role.STATE, Role.GOOD_FLAG, Role.BAD_FLAG)
NANOSECONDS_IN = (
    dict.fromkeys(vocabulary("nanos nano nsec nanosec nanoseconds offsetInNanos"), 1)
    | dict.fromkeys(vocabulary("nanos_since_epoch"), 1)
    | dict.fromkeys(vocabulary("micros usec microseconds"), 1000)
    | dict.fromkeys(vocabulary("ms msec millis millisecond milliseconds"), 10**6)
)

_WHOLE_NAMES = {
    Role.VALUE: """value v val body pv reading presentValue currentValue processValue tagValue
        dataValue measuredValue doubleValue floatValue integerValue intValue longValue numericValue
        booleanValue stringValue Wert Messwert Istwert valeur valor valore waarde verdi värde arvo
        wartość değer значение 值 数值 値 값""",
    Role.NAME: "tagName tag id name",
    Role.LABEL: """displayName browseName nodeId tagId tagPath itemId itemName propertyAlias alias
        address variable variableName point pointName pointId metric key sensor sensorId sensorName
        Bezeichnung Messstelle nom nombre nome naam имя тег 名称""",
    Role.SOURCE: """dataSetWriterId dataSetWriterName writerId writerGroupName publisherId
        endpointUrl applicationUri device deviceId deviceName node nodeName group groupName gateway
        gatewayId station stationId asset assetId assetName plc Gerät""",
    Role.TABLE: "values fields",
    Role.GROUP: """payload messages data d vals tags metrics readings measurements items points
        telemetry records samples variables Werte Messwerte Daten valeurs valores datos""",
    Role.META: "metadata meta header headers properties attributes context",
    Role.DATE: "date day Datum fecha дата 日期 日付 päivä dato tarih",
    Role.ZONE: """tz timezone zone tzOffset utcOffset timezoneOffset gmtOffset tzName zoneId
        Zeitzone fuseau fuseauHoraire zonaHoraria fusoHorario fusoOrario tijdzone
        часовойПояс 时区""",
    Role.UNIT: """unit units uom eu egu engUnit engUnits engineeringUnit engineeringUnits unitName
        unitSymbol unitOfMeasure unitOfMeasurement unitsAbbreviation measurementUnit valueUnit
        Einheit Maßeinheit unité unités unidad unidades unidade unità eenheid enhet yksikkö
        jednostka birim единица едИзм 单位 単位 단위""",
    Role.QUALITY: "qc qf",
    Role.STATE: "state health condition connection Zustand état estado stato состояние",
    Role.HARMLESS: """seq sequence sequenceNumber seqNo messageId messageType msgId type dataType
        uaType arrayType dimensions valueType version schemaVersion metaDataVersion minorVersion
        dataSetClassId description desc comment topic qos retain metas sourcePicoseconds
        serverPicoseconds annotated rawValue raw registerId mdHashVer linkQuality signalQuality
        rssi webId links historical isHistorical""",
    Role.FRACTION: " ".join(NANOSECONDS_IN),
}
_ROLES = {name: role for role, text in _WHOLE_NAMES.items() for name in vocabulary(text)}
# Only beside a value can `t` and `q` be trusted not to be a temperature and a flow.
_BESIDE_A_VALUE = {
    "t": Role.TIME,
    "T": Role.LATER_TIME,
    "q": Role.QUALITY,
    "Q": Role.QUALITY,
    "u": Role.UNIT,
    "n": Role.LABEL,
}

_TIME = vocabulary(
    """time times timestamp timestamps ts datetime dt stamp tstamp epoch at utc Zeit Zeitstempel
    Zeitpunkt Uhrzeit horodatage horodate heure hora tiempo ora orario tijd tijdstip tijdstempel
    tid tidsstempel tidsstämpel aika aikaleima czas zaman время 时间 时间戳 時間 時刻 日時
    タイムスタンプ 시간"""
)
_TIME_FORM = vocabulary(
    """local unix posix iso 8601 gmt in s ms us ns sec secs seconds millis milliseconds micros nanos
    date str string value de di marca fecha data carimbo Datum метка дата"""
)
_MEASURED = vocabulary(
    """source src sample sampled sampling measure measured measurement acquisition acquired origin
    observed observation Quell Quelle Mess origen mesure"""
)
_HANDLED = vocabulary(
    """server srv gateway edge device plc sensor field tag event read reading poll polled scan
    collect collected collection record recorded log logged report reported send sent publish
    published receive received message msg created creation updated update last change changed
    current system modified seen"""
)
_PAST = vocabulary("created updated modified received seen")
_OTHER_EVENT = vocabulary(
    """up run running cycle boot start started calibration calibrated response elapsed dead idle
    expiry expires next install installed service maintenance build reset alarm connected total"""
)
_STATUS = vocabulary("status statuses stat statut статус 状态 ステータス")
_OF_THE_VALUE = vocabulary(
    """is has was opc ua da opcua opcda data value val tag item point sensor signal source read
    reading measurement device plc comm comms communication connection link code codes text name
    string str symbol flag flags bit bits id word description message msg reason de del la"""
)
_GOOD_FLAG = vocabulary(
    """good ok valid success successful succeeded connected online healthy reliable available
    gut gültig gueltig erfolg valide válido valido geldig"""
)
_BAD_FLAG = vocabulary(
    """bad error errors err errno errcode fault faulty fail failed failure invalid stale uncertain
    questionable substituted suspect offline disconnected null system overflow overrange underrange
    outOfRange outOfService timedOut simulated forced Fehler Störung ungültig erreur défaut erro
    errore fallo falla ошибка 错误 故障"""
)
_QUALITY = (QUALITY_NAMES | vocabulary("qc")) - _STATUS - {"statuscode", "confidence"}
_STEMS = ("timestamp", "zeitstempel", "time", "zeit", "quality", "qualitat", "status", "code")


def plain(key: str) -> str:
    """The same for SourceTimestamp, source_timestamp and SOURCETIMESTAMP."""
    return "".join(words(key[:80]))


def role_of(key: str, beside_value: bool = False) -> Role:
    return _role(key, beside_value) if len(key) < 80 else Role.UNKNOWN


@lru_cache(maxsize=4096)
def _role(key: str, beside_value: bool) -> Role:
    if key == "Payload":  # OPC UA's data set. In lower case it may hold anything.
        return Role.TABLE
    if beside_value and key in _BESIDE_A_VALUE:
        return _BESIDE_A_VALUE[key]
    if key != "V" and (role := _ROLES.get(plain(key))):  # V may be volts or a volume.
        return role
    parts = {part for word in words(key) for part in _apart(word)}
    if parts & _TIME or parts & _PAST or ("date" in parts and len(parts) > 1):
        return _time_role(parts - _TIME - _TIME_FORM)
    return _mark_role(key, parts, beside_value)


def is_of_another_event(key: str) -> bool:
    """Whether a time under this key is clearly not a reading's, as under last_calibration."""
    return not _OTHER_EVENT.isdisjoint(words(key[:80]))


def _apart(word: str) -> tuple[str, ...]:
    """Words that were run together, as in sourcetimestamp and Messzeit."""
    for stem in _STEMS:
        if word.endswith(stem) and word not in _TIME and word != stem:
            return (*_apart(word.removesuffix(stem)), stem)
    return (word,)


def _time_role(whose: set[str]) -> Role:
    if not whose:
        return Role.TIME
    if whose & _OTHER_EVENT:
        return Role.OTHER_TIME
    if whose <= _MEASURED | _HANDLED:
        return Role.SOURCE_TIME if whose & _MEASURED else Role.LATER_TIME
    return Role.UNKNOWN


def _mark_role(key: str, parts: set[str], beside_value: bool) -> Role:
    """Among tags, pump_status is a tag. Beside one value, it may be about that value."""
    core = parts - _OF_THE_VALUE
    if core & _QUALITY and (beside_value or core <= _QUALITY | _STATUS):
        return Role.QUALITY
    if core and core <= _STATUS:
        return Role.STATUS_CODE if parts & {"code", "codes", "ua", "opcua"} else Role.STATUS
    # "System" is PI's flag for a state in place of a value, but only as IsSystem.
    word = "".join(core) if len(core) == 1 else plain(key).removeprefix("is")
    if word in _GOOD_FLAG:
        return Role.GOOD_FLAG
    if word in _BAD_FLAG and (word != "system" or "is" in parts):
        return Role.BAD_FLAG
    return Role.STATE if beside_value and core & _STATUS else Role.UNKNOWN
