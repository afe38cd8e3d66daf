<?xml version="1.0" encoding="UTF-8"?>
<MDTO xmlns="https://www.nationaalarchief.nl/mdto" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="https://www.nationaalarchief.nl/mdto MDTO-XML1.0.1.xsd">
  <informatieobject>
    <identificatie>
      <identificatieKenmerk>2015-001</identificatieKenmerk>
      <identificatieBron>Zaaksysteem</identificatieBron>
    </identificatie>
    <naam>Ligplaats Noordkade</naam>
    <aggregatieniveau>
      <begripLabel>Dossier</begripLabel>
      <begripBegrippenlijst>
        <verwijzingNaam>Lijst</verwijzingNaam>
      </begripBegrippenlijst>
    </aggregatieniveau>
    <event>
      <eventType>
        <begripLabel>Afsluiting</begripLabel>
        <begripBegrippenlijst>
          <verwijzingNaam>Lijst</verwijzingNaam>
        </begripBegrippenlijst>
      </eventType>
      <eventTijd>2015-03-01</eventTijd>
    </event>
    <waardering>
      <begripLabel>Blijvend te bewaren</begripLabel>
      <begripBegrippenlijst>
        <verwijzingNaam>Lijst</verwijzingNaam>
      </begripBegrippenlijst>
    </waardering>
    <isOnderdeelVan>
      <verwijzingNaam>Vergunningen</verwijzingNaam>
      <verwijzingIdentificatie>
        <identificatieKenmerk>V</identificatieKenmerk>
        <identificatieBron>Zaaksysteem</identificatieBron>
      </verwijzingIdentificatie>
    </isOnderdeelVan>
    <archiefvormer>
      <verwijzingNaam>Havendienst</verwijzingNaam>
      <verwijzingIdentificatie>
        <identificatieKenmerk>Gemeente</identificatieKenmerk>
        <identificatieBron>Zaaksysteem</identificatieBron>
      </verwijzingIdentificatie>
    </archiefvormer>
    <beperkingGebruik>
      <beperkingGebruikType>
        <begripLabel>Geen beperking</begripLabel>
        <begripBegrippenlijst>
          <verwijzingNaam>Lijst</verwijzingNaam>
        </begripBegrippenlijst>
      </beperkingGebruikType>
    </beperkingGebruik>
  </informatieobject>
</MDTO>
