<?xml version="1.0" encoding="UTF-8"?>
<metadata xmlns:dcterms="http://purl.org/dc/terms/">
  <dcterms:title>Minutes of the harbour board</dcterms:title>
  <dcterms:identifier>HB-1987-03</dcterms:identifier>
  <dcterms:creator>Harbour board</dcterms:creator>
  <dcterms:created>1987-03-03</dcterms:created>
  <dcterms:language>en</dcterms:language>
</metadata>
