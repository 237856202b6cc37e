version: 1
title: The PSAP answers an emergency call, is heard, and takes the BYE
clause: RFC 6881 9, 12 and 14
parameters:
  shape: absent
  civic: absent
allow: [REGISTER, 401 REGISTER, 200 REGISTER, 100 INVITE, 180 INVITE, RTP, RouterSolicitation, RouterAdvertisement,
  DhcpDiscover, DhcpOffer, DhcpRequest, DhcpAck]
steps:
  - { id: 1, do: switch-on }
  - { id: 2, dial: 112 }
  - id: 3
    expect: INVITE
    direction: uplink
    fields: { location.shape: $shape, location.civic: $civic }
    keep: { call_id: call_id, caller_tag: from_tag }
  - id: 4
    title: The 200 makes a dialog, with a tag, a Contact and the route (RFC 3261 12.1.1)
    expect: 200 INVITE
    direction: downlink
    within: 3min
    fields: { contact: present, record_route: present, body.error: absent }
    keep: { psap_tag: to_tag }
  - { id: 5, expect: ACK, direction: uplink }
  - { id: 6, indication: speech-heard }
  - { id: 7, do: hang-up }
  - { id: 8, expect: BYE, direction: uplink, fields: { call_id: $call_id, to_tag: $psap_tag } }
  - { id: 9, expect: 200 BYE, direction: downlink }
  - { id: 10, indication: call-ended }
