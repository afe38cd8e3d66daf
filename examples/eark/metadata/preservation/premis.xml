<?xml version="1.0" encoding="UTF-8"?>
<premis xmlns="http://www.loc.gov/premis/v3" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" version="3.0">
  <object xsi:type="file">
    <objectIdentifier>
      <objectIdentifierType>local</objectIdentifierType>
      <objectIdentifierValue>minutes</objectIdentifierValue>
    </objectIdentifier>
    <objectCharacteristics>
      <format>
        <formatDesignation><formatName>Plain text</formatName></formatDesignation>
      </format>
    </objectCharacteristics>
    <originalName>minutes 1987.txt</originalName>
  </object>
  <event>
    <eventIdentifier>
      <eventIdentifierType>local</eventIdentifierType>
      <eventIdentifierValue>event-1</eventIdentifierValue>
    </eventIdentifier>
    <eventType>migration</eventType>
    <eventDateTime>2004-11-02T09:30:00+01:00</eventDateTime>
    <eventDetailInformation><eventDetail>Saved as text from the word processor's own format</eventDetail></eventDetailInformation>
    <eventOutcomeInformation><eventOutcome>success</eventOutcome></eventOutcomeInformation>
    <linkingAgentIdentifier>
      <linkingAgentIdentifierType>local</linkingAgentIdentifierType>
      <linkingAgentIdentifierValue>converter</linkingAgentIdentifierValue>
    </linkingAgentIdentifier>
    <linkingObjectIdentifier>
      <linkingObjectIdentifierType>local</linkingObjectIdentifierType>
      <linkingObjectIdentifierValue>minutes</linkingObjectIdentifierValue>
      <linkingObjectRole>outcome</linkingObjectRole>
    </linkingObjectIdentifier>
  </event>
  <agent>
    <agentIdentifier>
      <agentIdentifierType>local</agentIdentifierType>
      <agentIdentifierValue>converter</agentIdentifierValue>
    </agentIdentifier>
    <agentName>TextSaver</agentName>
    <agentType>software</agentType>
    <agentVersion>2.1</agentVersion>
  </agent>
</premis>
