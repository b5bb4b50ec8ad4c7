import java.util.Map;
import java.util.Set;
import org.elasticsearch.common.logging.LogConfigurator;
import org.elasticsearch.common.settings.Settings;
import org.elasticsearch.env.Environment;
import org.elasticsearch.node.InternalSettingsPreparer;
import org.elasticsearch.node.Node;
import org.elasticsearch.plugins.PluginsLoader;

/** An Elasticsearch node on loopback, from the jars on the class path. Usage: HOME PORT */
public class LocalNode {
  public static void main(String[] args) throws Exception {
    String name = "node-" + args[1];
    LogConfigurator.configureESLogging();
    LogConfigurator.setNodeName(name);
    Settings settings = Settings.builder()
        .put("path.home", args[0])
        .put("path.repo", args[0] + "/snapshots")
        .put("network.host", "127.0.0.1")
        .put("http.port", args[1])
        .put("transport.port", "0")
        .put("discovery.type", "single-node")
        .put("cluster.routing.allocation.disk.threshold_enabled", false)
        .build();
    Environment environment = InternalSettingsPreparer.prepareEnvironment(settings, Map.of(), null, () -> name);
    var modules = PluginsLoader.loadModulesBundles(environment.modulesDir());
    new Node(environment, PluginsLoader.createPluginsLoader(modules, Set.of(), Map.of(), false)).start();
    Thread.currentThread().join();
  }
}
