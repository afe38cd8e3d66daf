<?xml version="1.0" encoding="UTF-8"?>
<MDTO xmlns="https://www.nationaalarchief.nl/mdto" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="https://www.nationaalarchief.nl/mdto MDTO-XML1.0.1.xsd">
  <informatieobject>
    <identificatie>
      <identificatieKenmerk>V</identificatieKenmerk>
      <identificatieBron>Zaaksysteem</identificatieBron>
    </identificatie>
    <naam>Vergunningen</naam>
    <aggregatieniveau>
      <begripLabel>Serie</begripLabel>
      <begripBegrippenlijst>
        <verwijzingNaam>Lijst</verwijzingNaam>
      </begripBegrippenlijst>
    </aggregatieniveau>
    <waardering>
      <begripLabel>Blijvend te bewaren</begripLabel>
      <begripBegrippenlijst>
        <verwijzingNaam>Lijst</verwijzingNaam>
      </begripBegrippenlijst>
    </waardering>
    <isOnderdeelVan>
      <verwijzingNaam>Archief van de havendienst</verwijzingNaam>
      <verwijzingIdentificatie>
        <identificatieKenmerk>0412</identificatieKenmerk>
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
