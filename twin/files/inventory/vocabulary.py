"""The words of a pipeline's spreadsheets, in the main languages of Europe and the Americas.

A phrase is read as a set of ideas, whatever their order, and a compound is split into its parts:
"Mindestdruck", "pression minimale" and "Min. pressure" are all {min, pressure}.
"""

from __future__ import annotations

from functools import lru_cache
from typing import get_args

from twin.names import unaccented, words
from twin.site.gas import Component

_WORDS = {
    "id": """id name no nr num number ref code label key bezeichnung kennung kennzeichen nummer nom
        numero identifiant identifier repere nombre codigo nome codice naam nazwa navn namn""",
    "pipe": """pipe pipes pipeline line segment seg section link leitung leitungen rohr abschnitt
        strang troncon canalisation conduite tube gazoduc tramo tuberia gasoducto ducto tratto
        tratta condotta tubo leiding buis odcinek gazociag rura trecho ror ledning""",
    "node": """station estacion stazione stacja
        node nodes point points junction vertex knoten punkt noeud nœud nodo nudo punto knoop
        knooppunt punt wezel ponto""",
    "tag": """tag tags sensor instrument signal transmitter messstelle messpunkt datenpunkt capteur
        etiqueta sensore strumento meetpunt czujnik kks""",
    "equipment": """equipment asset device unit_name anlage betriebsmittel gerat equipement ouvrage
        equipo apparecchiatura impianto installatie urzadzenie""",
    "from": """from start begin source upstream origin von anfang de depuis debut depart amont
        origine desde origen inicio inicial da inizio van od poczatek poczatkowy fra fran frm""",
    "to": """to end target downstream destination nach bis ende ziel a vers fin arrivee aval hasta
        destino final fine destinazione naar eind tot do koniec koncowy til till para""",
    "inlet": "inlet suction suc eingang saug aspiration aspiracion aspirazione zuig",
    "outlet": "outlet discharge dis ausgang refoulement descarga impulsion mandata uitlaat",
    "type": """type kind class category role function measures measurement quantity variable
        parameter typ art messgrosse grosse grandeur mesure nature tipo magnitud medida misura
        grandezza soort grootheid rodzaj""",
    "location": """location at where place position ort einbauort standort lage emplacement lieu
        localisation ubicacion posizione ubicazione locatie plaats lokalizacja local""",
    "unit": "unit units uom eu einheit unite unidad unita eenheid jednostka unidade enhet",
    "engineering": "engineering eng",
    "length": """length len l lange laenge longueur longitud lunghezza lengte dlugosc comprimento
        lengde""",
    "diameter": "diameter dia diam d bore durchmesser diametre diametro srednica weite ø size",
    "outer": """outer outside external ext aussen ausserer exterieur exterior externo esterno buiten
        uitwendige zewnetrzna ytre""",
    "inner": """inner inside internal int innen innerer lichte interieur interior interno binnen
        inwendige wewnetrzna indre""",
    "od": "od",
    "di": "di",
    "dn": "dn",
    "nps": "nps",
    "nominal": "nominal nom nenn nominale nominalna rated installed installee",
    "wall": "wall wand paroi pared parete scianki parede vegg",
    "thickness": """thickness thick thk wt s e t dicke starke epaisseur espesor spessore dikte
        grubosc espessura tykkelse""",
    "schedule": "schedule sch",
    "roughness": """roughness rough k rauheit rauigkeit rauhigkeit rugosite rugosidad rugosita
        scabrezza ruwheid chropowatosc""",
    "cover": "cover depth burial uberdeckung tiefe profondeur profundidad profondita dekking",
    "pressure": """pressure press pres p druck pression presion pressione druk cisnienie pressao
        trykk""",
    "maop": "maop mop pms pmo mawp pn dp",
    "min": """contract contractual guaranteed
        min minimum minimal minimale minimaler minima minimo mindest minimalne lowest""",
    "max": "max maximum maximal maximale maximaler maxima maximo massima hochst maksymalne",
    "design": "design auslegung diseno progetto ontwerp",
    "set": "set setpoint sp soll sollwert consigne consigna taratura instel zadane",
    "operating": """operating operation allowable allowed normal betrieb zul
        zulassig zulassiger service admissible operacion esercizio bedrijf werk robocze absolute gas
        gaz""",
    "flow": """flow flowrate q rate durchfluss fluss menge volumenstrom normvolumenstrom massenstrom
        debit caudal flujo portata debiet przeplyw vazao""",
    "offtake": """offtake delivery deliveries demand load consumption withdrawal exit sink customer
        consumer abnahme abnehmer entnahme ausspeisung ausspeise verbrauch bedarf last livraison
        soutirage consommation sortie demande entrega consumo demanda salida prelievo riconsegna
        uscita afname levering verbruik odbior wyjscie""",
    "supply": """supply receipt receipts injection entry feed inflow einspeisung einspeise quelle
        entree alimentation entrada inyeccion suministro immissione ingresso invoeding wejscie""",
    "temperature": "temperature temp temperatur temperatura temperatuur",
    "elevation": """elevation elev altitude alt height z hohe hoehe gelande cote altitud cota altura
        quota altitudine hoogte wysokosc hoyde""",
    "longitude": "longitude lon long lng langengrad longitudine lengtegraad",
    "latitude": "latitude lat breite breitengrad latitud latitudine breedtegraad szerokosc",
    "x": "x easting east ost ostwert rechtswert",
    "y": "y northing north nord nordwert hochwert",
    "coordinate": "coordinate coord koordinate geographic geogr geografische wgs utm",
    "milepost": "milepost mp",
    "post": """post kp pk chainage kilometrierung stationierung progressiva kilometraz kilometrique
        kilometrico km kilometer kilometre""",
    "distance": "distance dist entfernung abstand distancia distanza afstand",
    "speed": "speed drehzahl vitesse velocidad velocita toerental obroty",
    "power": "power leistung puissance potencia potenza vermogen moc",
    "ratio": "ratio verhaltnis rapport taux relacion rapporto verhouding",
    "compression": "compression compresion compressione verdichtung",
    "curves": "curves curve map kennfeld kennlinie kennlinien courbes curvas",
    "head": "head forderhohe hauteur prevalenza opvoerhoogte",
    "polytropic": "polytropic polytrope polytroper polytropique politropica actual",
    "efficiency": "efficiency eff eta wirkungsgrad rendement rendimiento rendimento sprawnosc",
    "cv": "cv",
    "kv": "kv kvs",
    "opening": "opening offnung stellung ouverture apertura klepstand",
    "status": "status state zustand etat estado stato stand stan",
    "driver": "driver drive antrieb entrainement accionamiento azionamento aandrijving",
    "orifice": "orifice plate blende diaphragme orificio",
    "meter": "meter run",
    "high": "high hi upper oberer obere haut haute alto alta hoog",
    "low": "low lo lower unterer untere bas basse bajo baja basso laag",
    "limit": "limit alarm grenze grenzwert seuil alarme alarma limite allarme",
    "topic": "topic mqtt",
    "component": "component komponente composant componente",
    "setting": "setting option einstellung reglage ajuste",
    "value": "value wert valeur valor valore waarde",
    # What a piece of equipment is.
    "valve": """valve valves block mainline mlv ball gate isolation schieber absperr armatur ventil
        kugelhahn vanne robinet sectionnement valvula valvola intercettazione afsluiter zawor""",
    "check": "check nonreturn nrv ruckschlag clapet antiretour retencion ritegno terugslag zwrotny",
    "regulator": """regulator regulators regulating regulation control reducing reduction pcv fcv
        prv prs regler regel gdra gdrm gdrma detendeur detente regulateur regulador regulacion erm
        regolatore riduttore riduzione regelaar reduceer reduktor""",
    "compressor": """compressor compressors verdichter kompressor compresseur compresor compressore
        sprezarka turbocompressor centrifugal booster""",
    "reciprocating": "reciprocating recip piston kolben alternatif alternativo zuiger tlokowa",
    "cooler": "cooler aftercooler kuhler refroidisseur aerorefrigerant enfriador koeler chlodnica",
    "short": "short connection connector header verbindung",
    "electric": "electric electrical motor elektro elektrisch electrique electrico elettrico",
    "engine": "engine gasmotor moteur",
    "turbine": "turbine turbina gt",
    "closed": """closed shut stopped standby off geschlossen zu aus ferme fermee cerrada chiusa
        dicht""",
    # What a tag measures.
    "total": """total totaliser totalizer volume counter accumulator energy zahler zahlerstand
        volumen compteur index contador totalizador contatore teller licznik""",
    "differential": """differential diff delta differenz wirk differentielle diferencial
        differenziale""",
    "heating": """heating calorific hv hhv gcv cv brennwert pcs calorifique calorifico
        verbrandingswaarde""",
    "gravity": "gravity sg dichteverhaltnis relative relativa",
    "dust": "dust powder staub poussiere polvo",
}  # fmt: skip
_COMPONENTS = {
    "methane": "ch4 c1 methan metano methaan", "ethane": "c2h6 c2 ethan etano ethaan",
    "propane": "c3h8 c3 propan propano propaan", "isobutane": "ic4 ibutane ibutan isobutan",
    "n_butane": "nc4 butane butan nbutan butano", "isopentane": "ic5 ipentane ipentan isopentan",
    "n_pentane": "nc5 pentane pentan npentan", "hexane": "c6 hexan hexanes",
    "nitrogen": "n2 stickstoff azote nitrogeno azoto stikstof",
    "carbon_dioxide": "co2 kohlendioxid kohlenstoffdioxid kooldioxide",
    "hydrogen": "h2 wasserstoff hydrogene hidrogeno idrogeno waterstof",
}  # fmt: skip
_FILLERS = frozenset({"of", "the", "du", "des", "la", "le", "del", "della", "der", "in", "en"})
# These mean "from" or "to" alone, and "of" in a longer phrase.
_PREPOSITIONS = frozenset({"de", "di", "da", "do", "d", "a", "l"})
_SHORTEST_PART = 3


def _index() -> dict[str, list[str]]:
    index: dict[str, list[str]] = {}
    for idea, spellings in _WORDS.items():
        for word in spellings.split():
            index.setdefault(unaccented(word), []).append(idea)
    return index


_IDEAS = _index()


@lru_cache(maxsize=4096)
def readings(phrase: str) -> list[frozenset[str]]:
    """Each set of ideas that a phrase may stand for. A word that is not known is the idea "?"."""
    found = [word for word in words(phrase)[:8] if word not in _FILLERS and not word.isdigit()]
    if len(found) > 2:
        found = [
            w for n, w in enumerate(found) if w not in _PREPOSITIONS or n in (0, len(found) - 1)
        ]
    sets: list[frozenset[str]] = [frozenset()]
    for word in found:
        for part in _parts(word) or [word]:
            sets = [ideas | {idea} for ideas in sets for idea in _IDEAS.get(part, "?")][:16]
    return sets


def ideas_in(phrase: str) -> frozenset[str]:
    """Every idea that a phrase may hold."""
    return frozenset().union(*readings(phrase))


def component_named(text: str) -> str | None:
    """The component of a gas that a name or a formula stands for."""
    word = "".join(words(text))
    for name in get_args(Component):
        if word in (name.replace("_", ""), *_COMPONENTS.get(name, "").split()):
            return str(name)
    return None


def _parts(word: str) -> list[str] | None:
    """The known words that a compound or a plural is made of. German joins some with an s."""
    if word in _IDEAS:
        return [word]
    if len(word) > 40:
        return None
    for singular in (word.removesuffix(ending) for ending in ("s", "n", "en", "es")):
        if len(singular) > _SHORTEST_PART and singular in _IDEAS:
            return [singular]
    if (spelt := word.replace("ae", "a").replace("oe", "o").replace("ue", "u")) in _IDEAS:
        return [spelt]
    for cut in range(len(word) - 2, 1, -1):
        head, rest = word[:cut], word[cut:]
        if head in _IDEAS and (cut >= _SHORTEST_PART or head == "to"):
            for tail in (rest, rest.removeprefix("s")):
                if (len(tail) >= _SHORTEST_PART or tail in ("id", "nr")) and (more := _parts(tail)):
                    return [head, *more]
    return [word[0], word[1:]] if word[0] in "pq" and word[1:] in ("min", "max") else None
