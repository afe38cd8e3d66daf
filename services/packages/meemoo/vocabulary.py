"""The controlled lists of meemoo's metadata model. Those named `PARTNER_` are what its partner schema takes."""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TITLES = _words(
    "serie episode aflevering alternatief programma serienummer seizoen seizoennummer archief deelarchief reeks "
    "deelreeks registratie"
)
RELATIONS = _words("is_deel_van bevat is_verwant_aan is_versie_van")
PARTNER_CREATORS = _words(
    "Maker Archiefvormer Auteur Acteur Cineast Componist Choreograaf Danser Documentairemaker Fotograaf Interviewer "
    "Kunstenaar Muzikant Performer Producer Productiehuis Regisseur Schrijver Opdrachtgever"
)
CREATORS = (*PARTNER_CREATORS, "Cast")
PARTNER_CONTRIBUTORS = _words(
    "Bijdrager Adviseur Arrangeur Assistent Auteur Belichting Cameraman Co-producer Commentator Componist "
    "Digitaliseringspartner Dirigent Fotografie Geluid Kunstenaar Make-up Muzikant Nieuwsanker Omroeper Onderzoeker "
    "Post-productie Producer Reporter Scenarist Soundtrack Sponsor Uitvoerder Vertaler Verteller Artistiekdirecteur "
    "Decorontwerper Kostuumontwerper Technischadviseur"
)
CONTRIBUTORS = PARTNER_CONTRIBUTORS + _words(
    "Aanwezig Afwezig Archivaris Dramaturg Geluidsman Grafischontwerper Verontschuldigd Voorzitter"
)
PUBLISHERS = _words("Publisher Distributeur Exposant Persagentschap")
PARTNER_GENRES = _words(
    "Actualiteit Animatie Concert Dans Docudrama Documentaire Documentatie Drama Educatief Entertainment Fictie "
    "Interview Komedie Kortfilm Kunstwerk Muziekopname Nieuws Non-fictie Opera Performance Speelfilm Sport Wetenschap"
)
GENRES = (*PARTNER_GENRES, "Sportverslaggeving")
CARRIER_TYPES = _words("audio video film papier")
# ISO 639-1
LANGUAGES = _words(
    "aa ab ae af ak am an ar as av ay az ba be bg bh bi bm bn bo br bs ca ce ch co cr cs cu cv cy da de dv dz ee el en "
    "eo es et eu fa ff fi fj fo fr fy ga gd gl gn gu gv ha he hi ho hr ht hu hy hz ia id ie ig ii ik io is it iu ja jv "
    "ka kg ki kj kk kl km kn ko kr ks ku kv kw ky la lb lg li ln lo lt lu lv mg mh mi mk ml mn mo mr ms mt my na nb nd "
    "ne ng nl nn no nr nv ny oc oj om or os pa pi pl ps pt qu rm rn ro ru rw sa sc sd se sg sh si sk sl sm sn so sq sr "
    "ss st su sv sw ta te tg th ti tk tl tn to tr ts tt tw ty ug uk ur uz ve vi vo wa wo xh yi yo za zh zu"
)
