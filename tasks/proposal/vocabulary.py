"""What columns and their values are called in Europe's main languages.

Each concept, such as "price" or "bedrooms", has a pattern of the words for it. Names are matched without case or
accents. A pattern matches whole words; `~` stands for more letters of a compound.
"""

import re

from ...models.reading.cells.text import folded

_PATTERNS = {
    # Roles
    "date": "~date|date~|~datum~|~dato|fecha|data|dt|dag|day|sold|period~|periodo|okres|~paiva~|pvm|quarter|month|дата",
    "sale": "sales?|sold|deed|trans~|~trans|closing|contract~|mutation|vente|~kauf~|~vertrag~|~koop~|~venta|~vendita"
    "|~venda|rogito|atto|escritura|~salg~|kop~|forsaljning~|sprzedaz~|prodej~|kauppa~|paid|akte|acte",
    "registered": "regist~|record~|enregistr~|eintrag~|inschrijv~|inscri~|tinglys~|publication",
    "not of sale": "buil[dt]~|constru~|bau~|bouw~|birth|updat~|export~|extract~|list~|creat~|modif~|renov~|previous"
    "|last",
    "year": "year|yr|annee|an|~jahr|~jaar|ano|anio|anno|rok|aa?r|vuosi|ev",
    "month": "month|mo|mois|~monat|~maand|mes|mese|miesiac|mesic|manad|maned|kuukausi|honap",
    "quarter": "quarter|qtr|trimestre|quartal|kwartaal|kvartal|kwartal",
    "day": "day|jour|tag|dag|dia|giorno|dzien|den",
    "price": "~price|price~|prix|valeur fonciere|~preis|~prijs|koopsom|precio|prezzo|preco|~pris|cena|pret|~hinta"
    "|vetelar|~summa|~sum|kopeskilling|amount|consideration|montant|importe|importo|corrispettivo|цена|τιμη",
    "money": "~price~|prix|~preis~|~prijs~|precio|prezzo|preco|~pris~|cen[ay]|~hinta|val(ue|eur|or|ore)|~wert|~waarde"
    "|tax|taxes|duty|fee|~steuer|eur|usd|gbp|pps[fm]|psf|psm|cost|mortgage|loan|commission|rent",
    "per unit": "per|par|pro|por|al|za|m2|sqm|sqft|qm|mq|kvm|unit~|quadratmeter~|log|ln",
    "appraisal": "apprais~|assess~|valuation|woz~|~taxatie~|taxering~|verkehrswert|catastral|catastale|vurdering~",
    "not paid": "ask~|list~|offer~|angebot~|vraag~|guide|estim~|previous|last|prior|tax|land|index",
    "id": "id|(sale|trans|transaction|parcel|property|object|objekt|record)id|g?uu?id|no|nr|num~|~nummer|key|ref~"
    "|identifi~|code|codigo|codice|kod",
    "property": "pin[a-z]?|apn|bbl|uprn|parcel~|perceel~|propert(y|ies)|dwelling|house|home|object~|objekt~|bag"
    "|cadastr~|kadast~|catast~|flurstuck~|fastighet~|matrik~|ejendom~|bien|immobile|inmueble|imovel|finca|woning~"
    "|local",
    "address": "~address|~adress?e?|adres|anschrift|direccion|indirizzo|morada|endereco|osoite",
    "street": "street( name)?|~strasse|straat~|voie|rue|calle|via|rua|logradouro|ulica|gata|vej",
    "house number": "paon|house (no|number)|hausn~|huisn~|no voie|numero|civico|husn~",
    "block": "block|section|sectie|flur|foglio|poligono",
    "plot": "p?lot|lotto|(no|numero) (de )?plan|particella|parcela",
    "flat": "saon|(apartment|apt|unit|flat)( no| number)?|1er lot|subalterno|toevoeging|huisletter|complemento",
    "site": "(building|site|estate|complex|scheme) (name|id|no|number|code)|^(building|site|complex)$"
    "|development|project"
    "|batiment|gebaude|edificio|empreendimento",
    "share": "[0-9]+ ?(er|eme|e) lot|lots",  # of a building in co-ownership
    "postcode": "post ?code|postal code|code postal|zip ?(code)?|plz|postleitzahl|codigo postal|cap|postn~"
    "|kod pocztowy|psc",
    "municipality": "borough|town|city|municip~|comm?une|~kommune?|gemeinde|gemeente|stadt|ort|~plaats|ciudad|citta"
    "|concelho|miasto|gmina|obec|kunta|suburb|county|regi(on|one|ao|o)|provinc~|departement|kreis|landkreis|canton"
    "|kanton",
    "district": "area|neighbou?rhood|district|ward|zone|zona|locality|quartier|arrondissement|stadtteil|~bezirk"
    "|ortsteil|wijk~|buurt~|barrio|distrito|quartiere|freguesia|bairro|dzielnica|stadsdel|bydel|omrade|kerulet",
    "statistic": "median|mean|average|avg|income|population|pop|density|rate|percent~|pct|count",
    "dealing": "method|seller~|buyer~|agen(t|cy)|broker|notar~|vendeur|acheteur|~kaufer|makelaar|status|source",
    # Characteristics
    "floor area": "floor ?(area|space|size)|living|liv area"
    "|(building|gross|built|internal|usable) (area|square feet|size)|tot sf|gla|bati|habitable|wohnfl~|woonopp~"
    "|gebruiksopp~|construida|util|bo(area|yta)|boligareal|bruksareal|uzytkowa|asuinala|alapterulet",
    "size": "area|size|sq ?ft|sqm|sf|square (feet|met~)|m2|surface|~flae?che|~oppervlak~|superficie|mq|powierzchnia"
    "|plocha|areal|pinta ala|suprafata|площадь",
    "land": "lot|lotsize|land|landsize|plot|site|terrain|grundstue?ck~|perceel~|kavel~|parcela|solar|terreno|lotto"
    "|dzialki|tomt~|grund~|pozem~|tontti~",
    "bedrooms": "bed~|chambres?|schlafzimmer|slaapkamers|dormitorios|habitaciones|camere|quartos|sovrum",
    "rooms": "rooms|pieces|zimmer~|~kamers|vani|locali|stanze|divisoes|pokoi|pokoje|rum|rom|vaerelser|huone~|szoba~",
    "bathrooms": "bath~|bains?|bade?zimmer|bader|badkamers|banos|bagni|banho|lazienk~",
    "year built": "(yr|year)?built|build (year|yr)|construction|construccion|costruzione|construcao|baujahr"
    "|bouwjaar|budowy|bygg~|rakennusvuosi",
    "age": "age|alter|leeftijd|antiguedad|eta|idade|wiek",
    "quality": "grade|qual|qualit~|kwaliteit|calidad",
    "condition": "condition|etat|zustand|onderhoud|estado|stato",
    "parking": "cars?|parking|garages?|garaje|stellplat~",
    "storey": "floors?|stor(e?y|ies|eys)|etage|geschoss|verdieping|planta|piano|pietro",
    "water": "waterfront|wfnt",
    "view": "view|vue|aussicht",
    "distance": "dist|distan~|entfernung|afstand",
    "type": "~type|~typ|tipo~|rodzaj|(?!start)~art|soort~|categor~|kategorie|class|description|use|nature"
    "|tenure|new|neuf"
    "|neubau",
    "kind of home": "~type|~typ|tipo~|rodzaj|(?!start)~art|soort~|categor~|kategorie|class",
    "new": "new|newbuild|neuf|neubau|nieuw~|nuev[oa]|nuov[oa]|nov[oa]|nyprod~|nybygg~|pierwotny",
    # Values
    "existing": "existing|second hand|resale|ancien|bestand~|bestaand~|usad[oa]|usato|wtorny",
    "not market": "(not|non|no)( full)? (market|arms?)~|nonmarket|related|family sale|gift|foreclos~|distress~",
    "market": "arms? ?(s )?length|(full|open) market|market sale|valid~|qualified",
    "yes": "y|yes|true|1|oui|o|ja|j|si|sim|tak|ano",
    "no": "n|no|false|0|non|nein|nee|nej|nao|nie|ne",
    "no sale": "exchange|gift|inherit~|foreclos~|repossess~|echange|donation|expropriation|adjudication|~tausch"
    "|schenk~|erb~|zwangs~|ruil|permuta|donaci~|donazione|herencia|darowizna",
    "dwelling": "dwellings?|houses?|homes?|flats?|apartments?|condos?|condominiums?|coops?|residen[tc]ial"
    "|~detached|terraced?|bungalow"
    "|(du|tri)plex|studios?|maisonettes?|cottages?|(single|two|multi) family"
    "|townhouse|villa|maison|appartement~|~haus|~wohnung|~woning|~huis|piso|casa|vivienda|appartamento|apartamento"
    "|abitazione|moradia|mieszkanie|dom|byt|~hus|lagenhet|lejlighed|leilighet",
    "business": "commerc~|comerci~|industri~|offices?|stores?|shops?|retail|warehouses?|factor(y|ies)|hotels?|rentals"
    "|facilit(y|ies)|schools?|church~|hospitals?|bureau~|gewerb~|buro~|kantoor~|winkel~|oficina|negozio|ufficio",
    "annex": "vacant|land|parking|garages?|storage|dependance|terrain|~grundstuck|stellplatz|bouwgrond|solar|garaje"
    "|trastero|terreno|box|cantina",
}
# The words that join a property to its extras. Only what comes before them counts: a house with a garage is a house.
WITH = r" (?:with|and|incl|avec|et|mit|und|met|con|com|med) "
_COMPILED = {
    concept: re.compile(rf"\b(?:{pattern.replace('~', '[a-z]*')})\b") for concept, pattern in _PATTERNS.items()
}


def words_of(name: str) -> str:
    """Returns a name as lower-case words, splitting names such as SalePrice, sale_price and Bedroom2."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-z]{3})(?=[0-9])", " ", name))


def mentions(name: str, *concepts: str) -> bool:
    """Returns whether the name contains a word for any of the concepts."""
    return any(_COMPILED[concept].search(words_of(name)) for concept in concepts)


def is_exactly(name: str, concept: str) -> bool:
    """Returns whether the whole name is a word for the concept."""
    return bool(_COMPILED[concept].fullmatch(words_of(name)))
