version: 1
title: The connection is re-established
clause: TS 38.331 5.3.7
parameters: { cause: other-failure }
steps:
  - { id: 1, expect: RRCReestablishmentRequest, fields: { cause: $cause, pci: $cell.pci } }
  - { id: 2, expect: RRCReestablishment }
  - { id: 3, expect: RRCReestablishmentComplete }
  - { id: 4, expect: RRCReconfiguration, fields: { srb2: true, reestablish_pdcp: true, drbs.rlc: um } }
  - { id: 5, expect: RRCReconfigurationComplete }
