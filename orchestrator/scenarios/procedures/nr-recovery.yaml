version: 1
title: A cell that does not know the UE takes it on through the core
clause: TS 38.331 5.3.7.8
steps:
  - { id: 1, expect: RRCReestablishmentRequest }
  - { id: 2, expect: RRCSetup }
  - { id: 3, expect: [RRCSetupComplete, RegistrationRequest], fields: { registration_type: mobility } }
  - { id: 4, expect: SecurityModeCommand }
  - { id: 5, expect: SecurityModeComplete }
  - { id: 6, expect: [RRCReconfiguration, RegistrationAccept], fields: { drbs.rlc: um } }
  - { id: 7, expect: RRCReconfigurationComplete }
  - { id: 8, expect: RegistrationComplete, leeway: no-new-guti }
