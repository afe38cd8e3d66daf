<?xml version="1.0" encoding="UTF-8"?>
<mets xmlns="http://www.loc.gov/METS/" xmlns:csip="https://DILCIS.eu/XML/METS/CSIPExtensionMETS"
    xmlns:xlink="http://www.w3.org/1999/xlink" OBJID="harbour-board-1987" LABEL="Harbour board, séance of 1987"
    TYPE="Textual works - Digital" PROFILE="https://earksip.dilcis.eu/profile/E-ARK-SIP.xml">
  <metsHdr CREATEDATE="2024-03-01T12:00:00" csip:OAISPACKAGETYPE="SIP">
    <agent ROLE="CREATOR" TYPE="OTHER" OTHERTYPE="SOFTWARE">
      <name>Harbour Records</name>
      <note csip:NOTETYPE="SOFTWARE VERSION">4.2</note>
    </agent>
    <agent ROLE="CREATOR" TYPE="ORGANIZATION">
      <name>Harbour board</name>
    </agent>
  </metsHdr>
  <dmdSec ID="description" CREATED="2024-03-01T11:00:00">
    <mdRef LOCTYPE="URL" xlink:type="simple" xlink:href="metadata/descriptive/dc.xml" MDTYPE="DC"
        MIMETYPE="text/xml" SIZE="361" CREATED="2024-03-01T11:00:00"
        CHECKSUM="3ba14de77334939767ed7ccd3ead8efec3a760f80cebec25589e9a42f219d03e" CHECKSUMTYPE="SHA-256"/>
  </dmdSec>
  <amdSec>
    <digiprovMD ID="provenance">
      <mdRef LOCTYPE="URL" xlink:type="simple" xlink:href="metadata/preservation/premis.xml" MDTYPE="PREMIS"
        MIMETYPE="text/xml" SIZE="1844" CREATED="2024-03-01T11:00:00"
        CHECKSUM="11194f0a0f2bced86c8f3efa51075018614f5d3ae63ac2596366addb2100781d" CHECKSUMTYPE="SHA-256"/>
    </digiprovMD>
  </amdSec>
  <fileSec ID="files">
    <fileGrp ID="text" USE="Representations/text">
      <file ID="minutes" MIMETYPE="text/plain" SIZE="67" CREATED="2024-03-01T11:00:00"
        CHECKSUM="6fa393de287ce2d36462d641d22949c94c1d9086b4dd0f6422fb227dabf3e1ff" CHECKSUMTYPE="SHA-256">
        <FLocat LOCTYPE="URL" xlink:type="simple" xlink:href="representations/text/data/minutes%201987.txt"/>
      </file>
    </fileGrp>
  </fileSec>
  <structMap ID="map" TYPE="PHYSICAL" LABEL="CSIP">
    <div ID="main" LABEL="harbour-board-1987">
      <div ID="metadata" LABEL="Metadata" DMDID="description" ADMID="provenance"/>
      <div ID="content" LABEL="Representations">
        <fptr FILEID="text"/>
      </div>
    </div>
  </structMap>
</mets>
