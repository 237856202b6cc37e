version: 1
title: An ordinary registration, and its PDU session
clause: TS 38.508-1 4.5.2
parameters: { on: serving }
steps:
  - { id: 2, expect: RRCSetupRequest }
  - { id: 3, expect: RRCSetup }
  - { id: 4, expect: [RRCSetupComplete, RegistrationRequest], fields: { registration_type: initial } }
  - id: 4A
    title: The core asks who the UE is, if it does not know its GUTI
    optional: true
    steps:
      - { id: 1, expect: IdentityRequest }
      - { id: 2, expect: IdentityResponse }
  - leeway: known-keys
    steps:
      - { id: 5, expect: AuthenticationRequest }
      - id: 5A
        title: The USIM asks for resynchronisation, if it is ahead of the UDM
        optional: true
        steps:
          - { id: 1, expect: AuthenticationFailure, fields: { cause: 21, auts: present } }
          - { id: 2, expect: AuthenticationRequest }
      - { id: 6, expect: AuthenticationResponse }
  - leeway: known-keys
    steps:
      - id: 8
        expect: NasSecurityModeCommand
        fields: { security_header: integrity-new-context }
        usual: { integrity: $network.integrity, ciphering: $network.ciphering }
      - { id: 9, expect: NasSecurityModeComplete, fields: { security_header: ciphered-new-context } }
  # The core may leave RRC security until there is a session to set up.
  - leeway: always
    steps:
      - { id: 10, expect: SecurityModeCommand, usual: { integrity: $network.integrity, ciphering: $network.ciphering } }
      - { id: 11, expect: SecurityModeComplete }
  - leeway: always
    steps:
      - { id: 12, expect: UECapabilityEnquiry }
      - { id: 13, expect: UECapabilityInformation }
  - { id: 14, expect: RegistrationAccept, fields: { emergency_registered: false, security_header: ciphered }, keep: { guti: guti } }
  - { id: 15, expect: RegistrationComplete }
  - { id: 15A, expect: [UlNasTransport, PduSessionEstablishmentRequest], fields: { request_type: initial }, keep: { first_session: id } }
  - { id: 15B, expect: [RRCReconfiguration, PduSessionEstablishmentAccept], fields: { srb2: true }, usual: { drbs.count: 1 } }
  - { id: 16, expect: RRCReconfigurationComplete }
  - { id: 16A, include: address-allocation }
  - { id: 17, include: nr-idle, with: { from: $on } }
