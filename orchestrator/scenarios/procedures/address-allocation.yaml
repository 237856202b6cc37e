version: 1
title: Address allocation in the user plane
clause: TS 36.508 4.5A.1
steps:
  - when: { ue.pdn_type: { not: ipv4 }, core.pdn_type: { not: ipv4 } }
    steps:
      - { id: 1, expect: RouterSolicitation }
      - { id: 2, expect: RouterAdvertisement }
  - when: { ue.dhcp: true, ue.pdn_type: { not: ipv6 }, core.pdn_type: { not: ipv6 } }
    steps:
      - { id: 3, expect: DhcpDiscover }
      - { id: 4, expect: DhcpOffer }
      - { id: 5, expect: DhcpRequest }
      - { id: 6, expect: DhcpAck }
