version: 1
name: lte-subscription-withdrawn
title: The HSS cancels a subscriber who is in an emergency call
clause: modelled on TS 24.301 5.5.2.1
steps:
  - { id: 1, do: switch-on }
  - { id: 2, include: lte-registration, cell: A }
  - { id: 3, dial: 112 }
  - { id: 4, include: lte-call, cell: A }
  - { id: 5, withdraw: ue }
  - { id: 6, expect: [RRCConnectionReconfiguration, DeactivateEpsBearerContextRequest], fields: { id: 5 } }
  - { id: 7, expect: RRCConnectionReconfigurationComplete }
  - { id: 8, expect: DeactivateEpsBearerContextAccept }
  - { id: 9, title: The UE is not detached, forbid: DetachRequest, for: 30s }
  - { id: 10, do: speak }
  - { id: 11, include: speech }
