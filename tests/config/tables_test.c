/* The layouts are those of the tools named; the rows are made up. */
#include "tests/config/fixture.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <string.h>

#define BOTH "10.0.0.0/24 10.4.0.0/21"

static void reads_as(const char *text, const char *list, const char *members, const char *warning) {
    given_file("t", text);
    check_members(load(WORDS("replay", "a", "--dark", list))->detect.dark, members);
    bool warns_rightly = warning ? strstr(warnings(), warning) != NULL : !*warnings();
    if (!warns_rightly) printf("\n    \"%s\" warned \"%s\"\n", text, warnings());
    CU_ASSERT(warns_rightly);
}

static void refused(const char *text, const char *list, const char *part) {
    given_file("t", text);
    check_refused(WORDS("replay", "a", "--dark", list), part);
}

TEST(the_column_of_prefixes_is_found_in_any_usual_table) {
    static const char *const tables[] = {
        /* NetBox. */
        ("Prefix,Status,Children,VRF,Utilization,Description,Created\r\n"
         "10.0.0.0/24,Active,0,,12.5%,\"Office, \"\"A\"\";\nfloor 1\",2026-01-01 10:00:00\r\n"
         "10.4.0.0/21,Reserved,0,\u2014,0,was 10.9.0.0/16,2026-01-02 10:00:00\r\n"),
        /* phpIPAM. */
        "Section;Subnet;Note;Master Subnet\nA;10.0.0.0/24;Rack #4;10.0.0.0/8\nA;10.4.0.0/21;;/\n",
        "name,subnet,gateway,mac\nA,10.0.0.0/24,10.0.0.1,02:00:00:00:00:01\nB,10.4.0.0/21,10.9.9.9,\n",
        "sep=;\n;;;\n;Name;Netz;Stand\n;B\xfcro;10.0.0.0/24;20.12.2026\n;;;\n;Labor;10.4.0.0/21;21.12.2026\n",
        "# prefix\tlists\n#\n10.0.0.0/24\t9\n10.4.0.0/21\t24\n",
        "10.0.0.0/24 main office # ours\n; 10.9.0.0/24 gone\n10.4.0.0/21\tlab ; 10.8.0.0/24\n",
        "10.0.0.0/24,\"stray\n10.4.0.0/21,5\" disks\n",
        "id,networks\n1,\"10.0.0.0/24, 10.4.0.0/21\"\n",
        "name,net\nA,10.0.0.0/24\nname,net\n#B,10.9.0.0/24\nC, '10.4.0.0/21'",
        "name,range\nA,10.0.0.0 - 10.0.0.255\nB,10.4.0.0 /21\n",
        "10.0.0.0 - 10.0.0.255\n10.4.0.0 / 21 lab\n",
    };
    for (size_t i = 0; i < COUNT_OF(tables); i++) reads_as(tables[i], "@t", BOTH, NULL);
    reads_as("# IP\tnumber of lists\n192.0.2.8\t8\n192.0.2.70\t3\n", "@t", "192.0.2.8 192.0.2.70", NULL);
    reads_as("site,ipv4,ipv6\nA,10.0.0.0/24,\nB,-,fd00::/8\n", "@t", "10.0.0.0/24 fd00::/8", NULL);
}

TEST(a_start_and_an_end_or_a_netmask_make_one_item) {
    static const char *const tables[] = {
        "start,end\n10.0.0.0,10.0.0.255\n10.4.0.0,10.4.7.255\n",
        "Last IP;First IP\n10.0.0.255;10.0.0.0\n10.4.7.255;10.4.0.0\n",
        "first last\n10.0.0.0 10.0.0.255 # ours\n10.4.0.0 10.4.7.255\n",
        /* DShield, with and without its heading. */
        ("# (1) start\n#\nStart\tEnd\tNetmask\tAttacks\tName\n10.0.0.0\t10.0.0.255\t24\t9\tA "
         ",\n10.4.0.0\t10.4.7.255\t21\t8\t\n"),
        "# (1) start\n#\n10.0.0.0\t10.0.0.255\t24\t9\t\"A\tNone\n10.4.0.0\t10.4.7.255\t21\t8\t-\t-\n",
        "Network;Netmask\r\n10.0.0.0;255.255.255.0\r\n10.4.0.0;255.255.248.0\r\n",
        "Netz,Gateway,Maske\n10.0.0.0,10.0.0.1,24\n10.4.0.0,10.4.0.1,/21\n",
        "length,network\n24,10.0.0.0\n21,10.4.0.0\n",
        "net,bits\n\"10.0.0.0\",\"24.0\" # ours\n10.4.0.0,21.0\n",
        "10.0.0.0 255.255.255.0\n10.4.0.0 255.255.248.0\n",
    };
    for (size_t i = 0; i < COUNT_OF(tables); i++) reads_as(tables[i], "@t", BOTH, NULL);
    reads_as("Start address,End address,Size\n10.0.0.4/24,10.0.0.7/24,4\n", "@t", "10.0.0.4/30", NULL);
    reads_as("# from, to\n10.0.0.4, 10.0.0.7\nfd00::4, fd00::7\n", "@t", "10.0.0.4/30 fd00::4/126", NULL);
    reads_as("start,end\n240.0.0.0,255.255.255.255\n", "@t", "240.0.0.0/4", NULL);
    reads_as("10.0.0.0,10.0.0.255\n10.4.0.0,10.4.7.255\n", "@t", BOTH,
             "t:1: dark: the two addresses of each row");
}

TEST(a_plain_list_with_several_addresses_a_line_stays_one) {
    reads_as("10.0.0.8, 10.0.0.15\n", "@t", "10.0.0.8 10.0.0.15", NULL);
    reads_as("# dns1, dns2\n10.0.0.9,10.0.0.1\n10.0.0.5,10.0.0.7\n", "@t",
             "10.0.0.1 10.0.0.5 10.0.0.7 10.0.0.9", NULL);
    reads_as("10.0.0.0/24;10.4.0.0/21\n;10.8.0.0/24;10.9.0.0/24\n", "@t", BOTH, NULL);
    reads_as("# from to\n10.0.0.0/24 10.4.0.0/21\n", "@t", BOTH, NULL);
    reads_as("\"10.0.0.0/24\",\"10.4.0.0/21\" ; a\n\"10.0.0.0/24\" ; b\n", "@t", BOTH, NULL);
    reads_as("Our networks\n10.0.0.0/24 10.4.0.0/21\n", "@t", BOTH, "heading");
    reads_as("10.0.0.1,255.255.255.255\n", "@t", "10.0.0.1 255.255.255.255", NULL);
    reads_as("{ \"10.0.0.0/24\", \"10.4.0.0/21\" }", "@t", BOTH, NULL);
    reads_as("10.0.0.1,10.0.0.3\n10.0.0.5,10.0.0.7\n", "@t", "10.0.0.1 10.0.0.3 10.0.0.5 10.0.0.7",
             "write @FILE:1+2");
}

TEST(columns_that_compete_are_named_and_can_be_chosen) {
    const char *two = "inside,Out Side\n10.0.0.0/24,10.9.0.0/24\n";
    refused(two, "@t",
            "t:2: dark: several columns hold addresses; write @FILE:COLUMN with 'inside' or 'Out Side'");
    refused(two, "@t:3", "no single column is called '3'; write @FILE:COLUMN with 'inside' or");
    reads_as(two, "@t:out side", "10.9.0.0/24", NULL);
    reads_as(two, "@t:1,::1", "10.0.0.0/24 ::1", NULL);
    refused("ip,ip\n10.0.0.1,10.0.0.0\n", "@t:ip", "with '1' or '2'");
    refused("server,dns\n10.0.0.9,10.0.0.1\n", "@t", "'server' or 'dns'");
    refused("10.0.0.0/24 office\n10.1.0.0/24 10.2.0.0/24\n10.3.0.0/24 lab\n", "@t", "'1' or '2'");

    const char *pools = "Von;Bis\n10.0.0.4;10.0.0.7\n";
    refused(pools, "@t", "or both with + between them");
    reads_as(pools, "@t:von+bis", "10.0.0.4/30", NULL);
    reads_as("net,mask,peer\n10.0.0.0,24,10.9.0.1\n", "@t:net", "10.0.0.0/24", NULL);

    given_file("t:1", "10.4.0.0/21");
    reads_as(two, "@t:1", "10.4.0.0/21", NULL);
}

TEST(hosts_are_never_silently_taken_for_networks_nor_networks_for_hosts) {
    const char *hosts = "host,ip,netmask\na,10.0.0.5,255.255.255.0\n";
    refused(
        hosts, "@t",
        "either single addresses or networks could be meant; write @FILE:COLUMN with 'ip' or 'ip+netmask'");
    reads_as(hosts, "@t:ip", "10.0.0.5", NULL);
    reads_as(hosts, "@t:ip+netmask", "10.0.0.0/24", "host bits");
    const char *unnamed = "10.0.0.0,24\n10.4.0.0,21\n";
    refused(unnamed, "@t", "'1' or '1+2'");
    reads_as(unnamed, "@t:1+2", BOTH, NULL);
    reads_as("net,hosts\n10.0.0.0,256\n", "@t", "10.0.0.0", "look like networks");
    refused("net,wildcard\n10.0.0.0,0.0.0.255\n", "@t", "several columns");
}

TEST(no_row_is_lost_without_a_word) {
    refused("net,name\n10.0.0.0/24,\"a\nb\"\n10.4.0/21,c\n10.5.0.0/24,d\n", "@t",
            "t:4: dark: '10.4.0/21' is not an address");
    refused("name,net\na,10.0.0.0/24\nb, c,10.4.0.0/21\nd,10.5.0.0/24\n", "@t:net",
            "t:3: dark: 'c' is not an address");
    refused("10.0.0.0/24 10.4.0.0/33\n", "@t", "bad length");
    refused("example.com\n10.0.0.0/24\n", "@t", "'example.com' is not an address");
    refused("start,end\n10.0.0.0,10.0.0.255\n10.4.0.0,\n", "@t", "t:3: dark: '10.4.0.0' has no end");
    refused("v4,v6\n10.0.0.0/24,n/a\n10.1.0.0/24,n/a\n10.2.0.0/24,fd00::/8\n", "@t",
            "'n/a' is not an address");
    refused("start,end\n10.0.0.9,10.0.0.1\n", "@t", "lowest first");
    refused("start,end\n10.0.0.0/24,10.0.5.0/24\n", "@t", "is not an address or a range");
    reads_as("name,net\na,10.0.0.0/24\nb,\n", "@t", "10.0.0.0/24", "t:3: dark: this row has no address");
    reads_as("name,net\na,10.0.0.0/24\nb,#N/A\n", "@t", "10.0.0.0/24", "t:3: dark: this row has no address");
    reads_as("start,end\n10.0.0.9,\n", "@t", "10.0.0.9", "no column gives the ends");
    reads_as("a,was 10.0.0.0/24\nb,10.4.0.0/21\n", "@t", "10.4.0.0/21",
             "t:1: dark: the lines down to this one");
    reads_as("10.0.0,a\n10.4.0.0/21,b\n", "@t", "10.4.0.0/21", "t:1: dark: the lines down to this one");
    reads_as("Export of 20.12.2026,\n\nnet,name\n10.4.0.0/21,b\n", "@t", "10.4.0.0/21",
             "t:1: dark: the lines");
}

TEST(a_list_may_have_more_items_a_line_than_a_table_has_columns) {
    char text[8192] = "";
    for (unsigned i = 0; i < 512; i++)
        snprintf(text + strlen(text), sizeof text - strlen(text), "10.0.%u.%u,", 4 + i / 256,
                 (i * 7 + 1) % 256);
    reads_as(text, "@t", "10.0.4.0/23", NULL);
    snprintf(text + strlen(text), sizeof text - strlen(text), "name");
    refused(text, "@t", "a table may have 256 columns");
}

static bool reads_json(void) {
    given_file("t", "{\"cut");
    bool is_built_in = !strstr(check_refused(WORDS("replay", "a", "--dark", "@t"), "JSON"), "libjansson");
    if (!is_built_in) printf("\n    skipped: built without Jansson\n");
    return is_built_in;
}

TEST(json_is_a_table_whose_columns_are_keys) {
    if (!reads_json()) return;
    /* Spamhaus, AWS and Cloudflare. */
    reads_as("{\"cidr\":\"10.0.0.0/24\",\"sblid\":\"A\"}\n\n{\"cidr\":\"10.4.0.0\\/"
             "21\",\"note\":\"\u201cx\u201d\"}\n"
             "{\"type\":\"metadata\",\"timestamp\":123456789012345678901}\n",
             "@t", BOTH, NULL);
    reads_as("{\"createDate\": \"2026-01-01-00-00-00\", \"prefixes\": [\n{\"ip_prefix\": \"10.0.0.0/24\", "
             "\"region\": \"x\"}],\n"
             "\"ipv6_prefixes\": [{\"ipv6_prefix\": \"fd00::/8\", \"region\": null}]}",
             "@t", "10.0.0.0/24 fd00::/8", NULL);
    reads_as(
        "{\"result\":{\"ipv4_cidrs\":[\"10.0.0.0/24\",\"10.4.0.0/21\"],\"ipv6_cidrs\":[]},\"success\":true}",
        "@t", BOTH, NULL);
    reads_as("[{\"endIp\":\"10.0.0.7\",\"x\":{\"y\":1},\"startIp\":\"10.0.0.4\"}]", "@t", "10.0.0.4/30",
             NULL);
    reads_as("{\"subnet\":\"10.0.0.0\",\"mask\":24}{\"mask\":\"21\",\"subnet\":\"10.4.0.0\"}", "@t", BOTH,
             NULL);
    reads_as("[[\"10.0.0.0\",\"10.0.0.255\"],[\"10.4.0.0\",\"10.4.7.255\"]]", "@t", BOTH,
             "a start and an end");
}

TEST(json_that_is_cut_or_has_two_lists_is_refused) {
    if (!reads_json()) return;
    refused("{\"cidr\":\"10.0.0.0/24\"}\n{\"cidr\":\"10.4.0.0/2", "@t", "t:2: dark: this is not valid JSON");
    refused("{\"cidr\":\"10.0.0.0/24\"}\n{\"cidr\":\"10.4.0.0/33\"}", "@t",
            "t:2: dark: '10.4.0.0/33' has a bad length");
    refused("{\"error\":\"rate limited\"}", "@t", "no column holds addresses");
    const char *two = "{\"allow\":[{\"cidr\":\"10.0.0.0/24\"}],\"deny\":[{\"cidr\":\"10.9.0.0/24\"}]}";
    refused(two, "@t", "'allow.cidr' or 'deny.cidr'");
    refused(two, "@t:cidr", "no single column");
    reads_as(two, "@t:deny.cidr", "10.9.0.0/24", NULL);
}
