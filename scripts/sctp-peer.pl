# A base station that tries the limits of the core at the address given, and prints what it sees.
# It runs in the guest of sctp-in-qemu.sh, which has Perl but none of its modules.
my $core = shift;
my ($AF_INET, $STREAM, $DATAGRAM, $SCTP, $DONT_WAIT) = (2, 1, 2, 132, 0x40);
$SIG{PIPE} = 'IGNORE';

sub address { pack 'S n C4 x8', $AF_INET, $_[1], split /\./, $_[0] }

sub connected {
    my ($type, $protocol, $from, $port) = @_;
    socket my $socket, $AF_INET, $type, $protocol or die "socket: $!";
    bind $socket, address($from, 0) or die "bind: $!";
    connect $socket, address($core, $port);
    $socket;
}

sub association { connected $STREAM, $SCTP, '127.0.0.5', 36412 }

# The next message in hexadecimal, `closed`, or `silence` after so many seconds.
sub heard {
    my ($socket, $seconds) = @_;
    vec(my $readable, fileno $socket, 1) = 1;
    select $readable, undef, undef, $seconds or return 'silence';
    recv $socket, my $message, 4096, $DONT_WAIT;
    length $message ? unpack 'H*', $message : 'closed';
}

sub answer { send $_[0], $_[1], 0; heard $_[0], 2 }

my $enb = association;
print 'nonsense: ', substr(answer($enb, "\xff\xff"), 0, 4), "\n";
my $echo = pack 'H*', '320100040000000012340000';
print 'echo: ', answer(connected($DATAGRAM, 0, '127.0.0.5', 2152), $echo), "\n";
print 'stranger: ', answer(connected($DATAGRAM, 0, '127.0.0.6', 2152), $echo), "\n";
print 'longest: ', substr(answer($enb, "\xff" x 65536), 0, 4), "\n";
print 'too-long: ', answer($enb, "\xff" x 65537), "\n";
close $enb;

sleep 1;
my @many = map { association } 1 .. 520;
sub open_ones { scalar(@many = grep { heard($_, 0) eq 'silence' } @many) }
sleep 2;
print 'kept: ', open_ones, "\n";
sleep 11;
print 'silent: ', open_ones, "\n";
