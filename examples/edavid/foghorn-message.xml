<?xml version="1.0" encoding="UTF-8"?>
<aip:AIP xmlns:aip="urn:kroniek:edavid:aip:1" xmlns:isad="urn:kroniek:edavid:isad:1"
    xmlns:rkms="urn:kroniek:edavid:rkms:1" xmlns:email="https://example.org/email">
  <aip:identifier>harbour-aip-000117</aip:identifier>
  <aip:record>
    <aip:preservationDescriptionInformation>
      <isad:description>
        <isad:referenceCode isad="3.1.1">HB-2005-117</isad:referenceCode>
        <isad:title isad="3.1.2">Zoë's message about the foghorn</isad:title>
        <isad:dates isad="3.1.3">2005-05-30</isad:dates>
        <isad:levelOfDescription isad="3.1.4">item</isad:levelOfDescription>
        <isad:extentAndMedium isad="3.1.5">1 e-mail</isad:extentAndMedium>
        <isad:creator isad="3.2.1">Harbour board</isad:creator>
      </isad:description>
    </aip:preservationDescriptionInformation>
    <aip:representations>
      <aip:original>
        <aip:file name="message.eml">
          <aip:representationMetadata>
            <aip:format>Internet Message Format</aip:format>
            <aip:size>126</aip:size>
            <aip:checksum algorithm="MD5">84eb30637a4609598017363e892357a8</aip:checksum>
          </aip:representationMetadata>
          <aip:bitstream>
RnJvbTogem9lQGV4YW1wbGUub3JnDQpUbzogYm9hcmRAZXhhbXBsZS5vcmcNCkRhdGU6IE1vbiwg
MzAgTWF5IDIwMDUgMTA6MDA6MDAgKzAyMDANClN1YmplY3Q6IFRoZSBmb2dob3JuDQoNCkl0IHdv
cmtzIGFnYWluLg0K
          </aip:bitstream>
        </aip:file>
        <aip:signature>
          <aip:file name="message.eml.sig">
            <aip:bitstream>VGhpcyBzdGFuZHMgaW4gZm9yIGEgZGV0YWNoZWQgc2lnbmF0dXJlLgo=</aip:bitstream>
          </aip:file>
        </aip:signature>
      </aip:original>
      <aip:migrated>
        <aip:migration>
          <rkms:date>2005-09-01</rkms:date>
          <rkms:note>From e-mail to XML</rkms:note>
          <rkms:agent type="software" version="1.0">Mail Packer</rkms:agent>
        </aip:migration>
        <aip:file name="message.xml">
          <aip:xml>
            <email:document>
              <email:from>zoe@example.org</email:from>
              <email:subject>The foghorn</email:subject>
              <email:body>It works again.</email:body>
            </email:document>
          </aip:xml>
        </aip:file>
      </aip:migrated>
    </aip:representations>
  </aip:record>
  <aip:checksum algorithm="SHA-256">d2e6b22637cc2448c116457a22d52836403b3cc83cb265a3a7f47e3f88bd09ad</aip:checksum>
</aip:AIP>
