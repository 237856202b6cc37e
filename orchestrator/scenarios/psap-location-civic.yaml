version: 1
name: psap-location-civic
title: The PSAP takes a call whose location is a civic address
clause: RFC 5139 3
purposes:
  1: The PSAP answers and is heard
config:
  ue.civic: { country: AT, a1: Steiermark, a3: Graz, rd: Hauptplatz, hno: 1, pc: 8010 }
allow: [rrc, nas]
steps:
  - { id: 1, purpose: 1, include: psap-call, with: { civic: present } }
