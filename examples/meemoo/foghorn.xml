<?xml version="1.0" encoding="UTF-8"?>
<VIAA>
  <CP>Harbour Radio</CP>
  <CP_id>OR-example</CP_id>
  <dc_identifier_localid>tape-0042</dc_identifier_localid>
  <md5>4c1fe337485bbc1580173e41f211bd31</md5>
  <dc_title>The foghorn at Café 't Sas</dc_title>
  <dc_titles type="list">
    <serie>Sounds of the harbour</serie>
  </dc_titles>
  <dcterms_created>198u</dcterms_created>
  <dcterms_issued>1987-05-12T19:00</dcterms_issued>
  <dc_creators type="list">
    <Maker>Zoë Peeters</Maker>
  </dc_creators>
  <dc_description>One blast of the old foghorn, recorded from the quay.</dc_description>
  <dc_languages type="list">
    <multiselect>nl</multiselect>
  </dc_languages>
  <dc_rights_licenses type="list">
    <multiselect>VIAA-ONDERWIJS</multiselect>
    <multiselect>VIAA-PUBLIEK-METADATA-LTD</multiselect>
  </dc_rights_licenses>
  <dc_rights_rightsOwners type="list">
    <Auteursrechthouder>Harbour Radio</Auteursrechthouder>
  </dc_rights_rightsOwners>
  <type>audio</type>
  <audio_carrier_speed>19.05 cm/s</audio_carrier_speed>
  <sp_name>Reel Rescue</sp_name>
  <sp_id>OR-rescue</sp_id>
  <inspection_date>2015-04-21</inspection_date>
  <inspection_outcome>n</inspection_outcome>
  <inspection_note>Sticky tape, one loose splice</inspection_note>
  <repair_date>2015-04-22</repair_date>
  <repair_outcome>geslaagd</repair_outcome>
  <cleaning_date>2015-04-23</cleaning_date>
  <cleaning_outcome>y</cleaning_outcome>
  <baking_date>2015-04-24</baking_date>
  <baking_outcome>geslaagd</baking_outcome>
  <digitization_date>2015-04-28</digitization_date>
  <digitization_time>10:15:00</digitization_time>
  <digitization_outcome>y</digitization_outcome>
  <player_manufacturer>Spoolmaster</player_manufacturer>
  <player_model>S-80</player_model>
  <player_serial_number>1207</player_serial_number>
  <AD_manufacturer>Bitwright</AD_manufacturer>
  <AD_model>AD-2</AD_model>
  <qc_date>2015-04-29</qc_date>
  <qc_outcome>y</qc_outcome>
  <qc_by>A. Claes</qc_by>
  <transfer_lto_date>2015-05-04</transfer_lto_date>
  <lto_id>HR0001L6</lto_id>
  <DurationTimecode>00:00:00.400</DurationTimecode>
</VIAA>
