import java.io.File;
import java.net.InetSocketAddress;
import org.apache.solr.embedded.JettyConfig;
import org.apache.solr.embedded.JettySolrRunner;
import org.apache.zookeeper.server.ServerCnxnFactory;
import org.apache.zookeeper.server.ZooKeeperServer;

/** Runs Solr on the loopback address until it is killed. Arguments: its home, the port, and "cloud" or "alone". */
public class Serve {
  public static void main(String[] args) throws Exception {
    if (args[2].equals("cloud")) {
      File data = new File(args[0], "zookeeper");
      ServerCnxnFactory keeper = ServerCnxnFactory.createFactory(new InetSocketAddress("127.0.0.1", 0), 20);
      keeper.startup(new ZooKeeperServer(data, data, 2000));
      System.setProperty("zkHost", "127.0.0.1:" + keeper.getLocalPort());
    }
    JettyConfig jetty = JettyConfig.builder().setPort(Integer.parseInt(args[1])).setContext("/solr").build();
    new JettySolrRunner(args[0], jetty).start();
    Thread.currentThread().join();
  }
}
