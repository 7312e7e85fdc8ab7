/* pcap_setfilter() alone will not do. It also runs the filter in user space over the first block of the ring,
 * where tests of the kernel's metadata (the direction, an offloaded VLAN tag) fail and packets are already
 * cut short. So libpcap only translates the filter for the kernel, and we attach it. */
#include "capture/live/kernel_filter.h"

#include "capture/live/any_filter.h"

#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include <linux/if_packet.h>

/* Loopback shows each packet leaving and then arriving. libpcap hides the first copy, but only after it has
 * taken room in the ring, or has been counted as a drop. */
static const struct sock_filter skip_loopback_copy[] = {
    LOAD_METADATA(SKF_AD_PKTTYPE), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 3),
    LOAD_METADATA(SKF_AD_HATYPE),  BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ARPHRD_LOOPBACK, 0, 1),
    BPF_STMT(BPF_RET | BPF_K, 0),
};

static int give_to_libpcap(pcap_t *pcap, const char *expression, struct error *err) {
    struct bpf_program compiled;
    int status = pcap_compile(pcap, &compiled, expression, 1, PCAP_NETMASK_UNKNOWN);
    if (status == 0) {
        status = pcap_setfilter(pcap, &compiled);
        pcap_freecode(&compiled);
    }
    if (status == 0) return 0;
    return error_set(err, "the filter '%s' does not fit this interface: %s; see pcap-filter(7)", expression,
                     pcap_geterr(pcap));
}

/* Returns the number of instructions, or 0 if it fails. */
static size_t compile(struct sock_filter *code, size_t capacity, pcap_t *pcap, const char *expression,
                      struct error *err) {
    if (give_to_libpcap(pcap, expression, err) != 0) {
        bool is_any = pcap_datalink(pcap) == DLT_LINUX_SLL2;
        return is_any ? any_filter_compile(code, capacity, expression, pcap_snapshot(pcap)) : 0;
    }
    socklen_t n_instructions = (socklen_t)capacity;
    if (getsockopt(pcap_fileno(pcap), SOL_SOCKET, SO_GET_FILTER, code, &n_instructions) == 0 &&
        n_instructions > 0)
        return give_to_libpcap(pcap, "", err) == 0 ? n_instructions : 0;
    /* The kernel cannot run it, and libpcap's own run may look anywhere in the packet. */
    *code = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, UINT16_MAX);
    return 1;
}

int kernel_filter_make(struct sock_fprog *program, pcap_t *pcap, const char *expression, struct error *err) {
    struct sock_filter *code = calloc(BPF_MAXINSNS, sizeof *code);
    if (!code) return error_set(err, "out of memory");
    memcpy(code, skip_loopback_copy, sizeof skip_loopback_copy);
    size_t n_before = COUNT_OF(skip_loopback_copy);
    size_t n_added =
        compile(code + n_before, BPF_MAXINSNS - n_before, pcap, expression ? expression : "", err);
    if (n_added == 0) {
        free(code);
        return -1;
    }
    *program = (struct sock_fprog){(unsigned short)(n_before + n_added), code};
    return 0;
}

int kernel_filter_attach(pcap_t *pcap, const struct sock_fprog *program) {
    return setsockopt(pcap_fileno(pcap), SOL_SOCKET, SO_ATTACH_FILTER, program, sizeof *program);
}

int kernel_filter_block_all(pcap_t *pcap) {
    struct sock_filter reject = BPF_STMT(BPF_RET | BPF_K, 0);
    return kernel_filter_attach(pcap, &(struct sock_fprog){1, &reject});
}
