version: 1
title: The connection is re-established
clause: TS 36.331 5.3.7
parameters: { cause: other-failure }
steps:
  - { id: 1, expect: RRCConnectionReestablishmentRequest, fields: { cause: $cause, pci: $cell.pci } }
  - { id: 2, expect: RRCConnectionReestablishment }
  - { id: 3, expect: RRCConnectionReestablishmentComplete }
  - { id: 4, expect: RRCConnectionReconfiguration, fields: { srb2: true, drbs.rlc: um } }
  - { id: 5, expect: RRCConnectionReconfigurationComplete }
